#ifndef CRASHLINE_FUZZ_DIAGNOSIS_SHRINKER_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_SHRINKER_H_

#include <functional>

#include "harness/engine/session.h"

namespace crashline::fuzz {

inline constexpr double kDefaultShrinkSeconds = 10;

struct Shrunk {
  harness::Finding finding;
  bool was_cut_short = false;  // By the time, so another run may get further.
};

struct ShrinkRules {
  // A second thread may make do with fewer calls. Nothing else ever grows.
  int most_threads = 1;
  // Without it, any failure will do.
  std::function<bool(const harness::Finding&)> is_same_bug = nullptr;
  // Small will do: it tries fewer schedules, and no other calls.
  bool is_hasty = false;
};

// Cuts the warm-up, eras, threads, calls, keys, switches and lost stores for as long as the
// scenario fails. Its work is bounded by counts, so its result is repeatable
// unless it takes more than `seconds`.
// It ends with an exhaustive search for anything smaller.
Shrunk Shrink(harness::Session& session, harness::Finding finding, double seconds,
              ShrinkRules rules);

// Only the last step: afterwards, the first store that each cell loses is
// needed for the failure.
Shrunk LoseLess(harness::Session& session, harness::Finding finding);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_SHRINKER_H_
