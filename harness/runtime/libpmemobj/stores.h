// What the model makes of a target's own stores to its pools.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_STORES_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_STORES_H_

#include "harness/runtime/libpmemobj/books.h"

namespace crashline::harness::pmemobj {

// For the rest of the search.
void WatchStores();

// For cases of formats 1 and 2, in which a pool does not move. Its raw pointers into itself are
// changed to what they would be had it lain elsewhere before.
void MoveStoredAddresses(Pool& pool);

}  // namespace crashline::harness::pmemobj

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_STORES_H_
