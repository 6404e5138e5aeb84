// The real library runs an object's constructor in the midst of the allocation, while it holds the
// allocator's lock and has begun the thread's redo log.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_CONSTRUCTIONS_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_CONSTRUCTIONS_H_

#include "harness/runtime/libpmemobj/books.h"

namespace crashline::harness::pmemobj {

// A thread's last call of a constructor. It must be changed only by Keep.
struct Construction {
  static Construction& Own();
  // Halts if the running thread holds the lock of that pool's allocator.
  static void CheckMayAllocate(const Pool& pool);
  // The running thread starts its redo log in that pool afresh.
  static void NoteNewLog(const Pool& pool);

  Area object;  // It is empty once the constructor has returned.
  // Whether the constructor has freed, published or committed, and so wiped the allocation's log.
  bool has_wiped_log;
};

}  // namespace crashline::harness::pmemobj

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_CONSTRUCTIONS_H_
