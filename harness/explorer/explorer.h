#ifndef CRASHLINE_HARNESS_EXPLORER_EXPLORER_H_
#define CRASHLINE_HARNESS_EXPLORER_EXPLORER_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "harness/engine/run_scenario.h"
#include "harness/explorer/crew.h"
#include "harness/explorer/depth_first.h"
#include "harness/scenario/finding.h"
#include "harness/scenario/scenario.h"

namespace crashline::harness {

// All scenarios with this many calls and threads, and those before them in the
// order of calls, then threads. Absent calls count; see enumeration.h.
struct Size {
  int calls = 0;
  int threads = 0;

  // NOLINTNEXTLINE(modernize-use-nullptr): it sees the 0 of the generated comparison.
  auto operator<=>(const Size& other) const = default;
};

// Within these, even values that look interchangeable are tried in every order.
inline constexpr Size kAllValueOrdersUpTo = {.calls = 3, .threads = 2};

// A part of a search. All parts together cover what the whole would.
struct Shard {
  int index = 0;
  int count = 1;
};

// Goes up when work is dealt to shards in a new way, as their results then do not join.
inline constexpr int kShardScheme = 2;

struct ExploreOptions {
  Bounds bounds;
  Shard shard = {};
  // If set, the search is shared with the crew's other jobs, which have the same options.
  Crew* crew = nullptr;
  int job = 0;
  Reductions reductions = {};
  // The search stops short of this size.
  Size below = {INT32_MAX, 0};
  MatterSet plain = 0;  // The matters that get their plain answers.
  // If set, only its calls are tried, each in its own era.
  const Scenario* calls_of = nullptr;
  uint64_t max_executions = UINT64_MAX;
  // Asked now and then with the last size that is done; false cuts the search short.
  std::function<bool(std::optional<Size> covered)> keep_going = nullptr;
  // If set, it is given each finding, and the search goes on while it says so.
  std::function<bool(const Finding&)> on_finding = nullptr;
  // If set, it is told of each run that passes --max-steps, and the search goes on.
  std::function<void(const absl::Status&, const std::optional<Scenario>&)> on_long_run = nullptr;
};

// The gap that max_executions leaves, if there is no other.
inline constexpr char kOutOfExecutions[] = "it ran out of executions";
inline constexpr char kCutShort[] = "it was cut short";

struct Exploration {
  std::optional<Finding> finding;
  std::optional<Size> covered;
  // Why the search does not cover its bounds; empty if it does, or if another job stopped it.
  std::string gap;
  bool met_spin_loop = false;
  bool skipped_orders = false;  // See OrderBudget.
  MatterSet open_matters = 0;   // Those that came up.
  bool took_threads_for_alike = false;
  bool took_values_for_alike = false;  // Beyond kAllValueOrdersUpTo.
};

// Tries every workload, schedule, store-buffer order, crash point and image
// within the bounds, from small to large.
absl::StatusOr<Exploration> Explore(ScenarioRunner& runner, const ExploreOptions& options);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_EXPLORER_H_
