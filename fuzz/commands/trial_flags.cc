#include "fuzz/commands/trial_flags.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "fuzz/report/table.h"

namespace crashline::fuzz {
namespace {

constexpr uint64_t kDefaultTrialRuns = 5000;

}  // namespace

void TrialFlags::Declare(Flags& flags, OutputFlags& output, const std::string& help_of_seconds,
                         const std::string& help_of_runs) {
  simulation.Declare(flags);
  simulation.DeclareSeed(flags);
  flags.Duration("--seconds", seconds, help_of_seconds);
  flags.Number("--runs", runs, 0, kMaxRuns, help_of_runs);
  shrink.DeclareSeconds(flags);
  jobs.Declare(flags);
  output.DeclareOut(flags);
}

TrialPlan TrialFlags::ToPlan(Console& console) const {
  const harness::Bounds small = simulation.bounds.Or(kExhaustiveBounds);
  const harness::Bounds usual;
  // A target that is given one thread may have no locks.
  const harness::Bounds large = {small.threads == 1 ? 1 : std::max(small.threads, usual.threads),
                                 std::max(2 * small.calls, usual.calls),
                                 std::max(small.keys, usual.keys + 2 * simulation.prefill),
                                 small.crashes == 0 ? 0 : std::max(small.crashes, usual.crashes)};
  TrialPlan plan = {{.settings = {},
                     .bounds = small,
                     .seconds = seconds,
                     .jobs = jobs.Count(),
                     .seed = simulation.seed},
                    large,
                    runs.value_or(kDefaultTrialRuns),
                    shrink.seconds};
  plan.exploring.on_progress = [&console](const Progress& progress) {
    console.Status(
        absl::StrCat("Trying a placement: ", Count(progress.counts.executions, "execution")));
  };
  return plan;
}

std::optional<double> TrialFlags::SecondsToMeasure() const {
  constexpr double kLeastSeconds = 1;
  return seconds ? std::optional(std::max(*seconds, kLeastSeconds)) : std::nullopt;
}

std::string DescribePlan(const TrialPlan& plan) {
  return absl::StrCat("explored up to ", DescribeBounds(plan.exploring.bounds),
                      plan.runs == 0
                          ? ""
                          : absl::StrCat(", and then fuzzed for ", Count(plan.runs, "run"),
                                         " up to ", DescribeBounds(plan.fuzzing_bounds)));
}

void AddPlan(const TrialPlan& plan, Json& json) {
  json.update({{"bounds", ToJson(plan.exploring.bounds)},
               {"fuzzing_bounds", ToJson(plan.fuzzing_bounds)},
               {"runs", plan.runs}});
}

}  // namespace crashline::fuzz
