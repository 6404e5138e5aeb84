// The deep part of `fuzz --deep`. A round grows the structure and empties it, and then fuzzes
// from just before each call that stood out.

#ifndef CRASHLINE_FUZZ_SEARCH_DEEP_ROUNDS_H_
#define CRASHLINE_FUZZ_SEARCH_DEEP_ROUNDS_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "fuzz/diagnosis/scout.h"
#include "fuzz/search/deep/aim.h"
#include "harness/engine/session.h"

namespace crashline::fuzz {

// Bounds that a user gave, which hold for a warm-up and its scenario together.
struct DeepBounds {
  std::optional<int> keys = {};
  std::optional<int> calls = {};
};

struct Depth {
  uint64_t rounds = 0;
  uint64_t spots = 0;
  uint32_t most_inserts = 0;  // The most that a warm-up had made at a spot.
};

struct DeepJob {
  harness::Session* session;
  harness::Bounds bounds;
  DeepBounds deep_bounds;
  uint64_t seed;
  uint64_t first_round;  // So that jobs begin with different orders and kinds of keys.
  uint64_t first_after_runs;
  Depth* depth;
  // Any of these may end the process.
  std::function<void(const harness::Scenario&)> before_run;
  std::function<void(const harness::Verdict&)> after_run;
  std::function<void(const std::string&)> on_limit;
};

// All budgets are counts of runs and of the scheduler's work, so a seed gives one search.
class Rounds {
 public:
  explicit Rounds(DeepJob job);

  // Call it after each run of the plain search, which gets a quarter of the work.
  void RunOneIfDue();

 private:
  uint64_t work() const { return chain_.process().budget.work(); }
  harness::WarmUp NextPlan();
  void RunRound();
  // Cuts the plan down to the calls that it made.
  void Follow(Scout& scout, harness::WarmUp& plan, uint32_t first);
  void ReportFailedGrowth(const harness::WarmUp& plan, uint32_t made,
                          const harness::Verdict& verdict);
  // These return false at a limit.
  bool FuzzFrom(const harness::WarmUp& plan, Spot spot);
  bool Run(const harness::Scenario& scenario);
  // These are for rare spots, which may be resizes.
  void TryWindows(Aim& aim);
  void TryRegrowth(Aim& aim, uint32_t most_calls);
  // The chain must be as the verdict's run left it.
  bool NoteIfLimit(const harness::Verdict& verdict);

  DeepJob job_;
  harness::Chain& chain_;
  const harness::Target& target_;
  Random random_;
  uint64_t plain_runs_ = 0;
  uint64_t due_at_work_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_DEEP_ROUNDS_H_
