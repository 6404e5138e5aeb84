#ifndef CRASHLINE_FUZZ_SHRINKER_H_
#define CRASHLINE_FUZZ_SHRINKER_H_

#include "harness/session.h"

namespace crashline::fuzz {

// Cuts eras, threads, calls, keys, switches and lost stores for as long as the
// scenario fails. Its work is bounded by counts, so its result is repeatable.
// If `may_change_bug`, it ends with an exhaustive search for anything smaller.
harness::Finding Shrink(harness::Session& session, harness::Finding finding,
                        bool may_change_bug = true);

// Only the last step: afterwards, the first store that each cell loses is
// needed for the failure.
harness::Finding LoseLess(harness::Session& session, harness::Finding finding);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SHRINKER_H_
