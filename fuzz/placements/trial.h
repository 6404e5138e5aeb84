#ifndef CRASHLINE_FUZZ_PLACEMENTS_TRIAL_H_
#define CRASHLINE_FUZZ_PLACEMENTS_TRIAL_H_

#include <optional>
#include <string>

#include "fuzz/diagnosis/shrinker.h"
#include "fuzz/search/search.h"

namespace crashline::fuzz {

// How a placement is judged: exhaustively, and then by fuzzing at larger sizes.
struct TrialPlan {
  SearchOptions exploring;
  harness::Bounds fuzzing_bounds;
  uint64_t runs = 0;
  double shrink_seconds = kDefaultShrinkSeconds;  // For each finding.
};

struct Trial {
  std::optional<harness::Finding> finding;  // Shrunk.
  std::string gap;
  harness::Counts counts;
  bool is_shrinking_cut_short = false;
  int explored_calls = 0;  // Fewer than the plan's if its executions ran out.
};

absl::StatusOr<Trial> TryPlacement(const TrialPlan& plan, const harness::Settings& settings);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_PLACEMENTS_TRIAL_H_
