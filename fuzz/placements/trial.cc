#include "fuzz/placements/trial.h"

#include "fuzz/cases/status_macros.h"
#include "fuzz/diagnosis/shrinker.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

absl::StatusOr<Shrunk> ShrinkScenario(const harness::Settings& settings,
                                      const harness::Scenario& failure, const TrialPlan& plan) {
  const harness::TimeLimit limit(plan.shrink_seconds);
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(settings));
  ASSIGN_OR_RETURN(const std::optional<harness::Finding> finding, session->Run(failure));
  if (!finding) return absl::DataLossError("a failure does not come again when its case is run");
  return Shrink(*session, *finding, plan.shrink_seconds, {plan.exploring.bounds.threads});
}

}  // namespace

absl::StatusOr<Trial> TryPlacement(const TrialPlan& plan, const harness::Settings& settings) {
  SearchOptions search = plan.exploring;
  search.settings = settings;
  ASSIGN_OR_RETURN(SearchResult result, Explore(search));
  Trial trial = {.finding = {},
                 .gap = result.gap,
                 .counts = result.progress.counts,
                 .explored_calls = search.bounds.calls};
  const std::optional<harness::Size> covered = result.progress.covered;
  if (covered && result.gap == harness::kOutOfExecutions) {
    const bool is_whole = covered->threads >= std::min(covered->calls, search.bounds.threads);
    const int calls = covered->calls - (is_whole ? 0 : 1);
    // Two calls are the least that show anything about threads.
    if (calls >= 2) {
      trial.explored_calls = calls;
      trial.gap.clear();
    }
  }
  if (result.failures.empty() && plan.runs > 0 && harness::IsTimeUp()) {
    if (trial.gap.empty()) trial.gap = "the time ran out before it was fuzzed";
  } else if (result.failures.empty() && plan.runs > 0) {
    search.bounds = plan.fuzzing_bounds;
    search.runs = plan.runs;
    ASSIGN_OR_RETURN(result, Fuzz(search));
    trial.counts += result.progress.counts;
    if (trial.gap.empty()) trial.gap = result.gap;
    if (trial.gap.empty() && result.progress.runs < plan.runs && result.failures.empty())
      trial.gap = "the time ran out before all its runs were fuzzed";
  }
  if (!result.worker_death.empty())
    return absl::InternalError(
        absl::StrCat("a worker ended with ", result.worker_death, "; `fuzz` saves such a case"));
  if (harness::WasInterrupted()) trial.gap = harness::kInterrupted;
  if (result.failures.empty()) return trial;
  const absl::StatusOr<Shrunk> shrunk = ShrinkScenario(settings, result.failures[0].scenario, plan);
  if (!shrunk.ok() && !harness::IsCutShort(shrunk.status())) return shrunk.status();
  trial.finding = shrunk.ok()
                      ? shrunk->finding
                      : harness::Finding{.stop = {}, .scenario = result.failures[0].scenario};
  trial.is_shrinking_cut_short = !shrunk.ok() || shrunk->was_cut_short;
  return trial;
}

}  // namespace crashline::fuzz
