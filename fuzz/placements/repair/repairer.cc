#include "fuzz/placements/repair/repairer.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "fuzz/cases/status_macros.h"
#include "fuzz/diagnosis/replay.h"
#include "fuzz/placements/repair/excluders.h"
#include "fuzz/placements/repair/hitting_set.h"
#include "fuzz/placements/repair/prices.h"
#include "fuzz/search/guidance/mutator.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

using harness::Scenario;
using Choice = std::vector<int>;  // Of candidates, sorted.

constexpr uint64_t kRunsOfQuickLook = 5000;  // For each insertion.
constexpr uint64_t kRunsOfLastCase = 40;
constexpr uint64_t kExecutionsPerReason = 20'000;
// An insertion that is not plain is harder to write, so it must save this much,
constexpr double kLeastSaving = 0.1;
// and is not sought past this many counterexamples.
constexpr int kMostCounterexamples = 1500;
// For each insertion, as a share of the cost to beat. Many narrow insertions can be made to
// fit the counterexamples that were met, where a few broad ones also hold for the others.
constexpr double kSurcharge = 0.05;
constexpr size_t kFewInsertions = 2;
// A repair that looks back may be wrong only where two calls stall around a third.
constexpr uint64_t kEffortOfLookingBack = 20;

struct Counterexample {
  std::vector<int> excluders;
  Scenario scenario;
};

class Repairer {
 public:
  Repairer(const TrialPlan& plan, const harness::Settings& settings, const RepairOptions& options)
      : plan_(plan),
        settings_(settings),
        options_(options),
        candidates_(settings, options.looks_back),
        prices_(candidates_, options.is_preferred),
        mutator_(*settings.target, plan.fuzzing_bounds, plan.exploring.seed),
        random_(plan.exploring.seed) {}

  absl::StatusOr<Repair> Run() {
    absl::Status status = Search();
    if (status.ok() && !result_.beyond_repair && result_.gap.empty()) status = Justify();
    if (harness::IsCutShort(status)) result_.gap = std::string(status.message());
    if (!status.ok() && !harness::IsCutShort(status)) return status;
    for (const int candidate : best_) {
      const auto reason = reasons_.find(candidate);
      result_.steps.push_back({candidates_[candidate]});
      if (reason != reasons_.end()) result_.steps.back().reason = reason->second;
    }
    return result_;
  }

 private:
  absl::Status Search() {
    RETURN_IF_ERROR(prices_.Measure(settings_, plan_.exploring.seed));
    while (true) {
      ASSIGN_OR_RETURN(const std::optional<Choice> plain,
                       Cheapest([this] { return prices_.PlainWeights(); }, INFINITY));
      if (plain) best_ = *plain;
      ASSIGN_OR_RETURN(std::optional<Choice> better, Improve(plain));
      // So few cannot be made to fit, and may be narrowed under a lower surcharge.
      if (better && better->size() <= kFewInsertions) {
        best_ = *better;
        ASSIGN_OR_RETURN(better, Improve(best_));
      }
      if (result_.beyond_repair) return absl::OkStatus();
      if (better) best_ = *better;
      ASSIGN_OR_RETURN(const Trial trial, Try(best_));
      if (!trial.finding) {
        result_.gap = trial.gap;
        result_.explored_calls = trial.explored_calls;
        return absl::OkStatus();
      }
      ASSIGN_OR_RETURN(const auto session, harness::Session::Open(With(best_)));
      RETURN_IF_ERROR(Learn(*session, best_, trial.finding->scenario));
    }
  }

  absl::StatusOr<std::optional<Choice>> Improve(const std::optional<Choice>& plain) {
    const double cost = prices_.CostWith(plain.value_or(Choice()));
    const auto weigh = [&] { return prices_.AllWeights(kSurcharge * cost); };
    const std::vector<double> weights = weigh();
    double bound = plain ? -kLeastSaving * cost : INFINITY;
    for (const int candidate : plain.value_or(Choice())) bound += weights[candidate];
    return Cheapest(weigh, bound);
  }

  // The lightest choice below the bound that passes a quick look.
  absl::StatusOr<std::optional<Choice>> Cheapest(absl::FunctionRef<std::vector<double>()> weigh,
                                                 double bound) {
    while (!result_.beyond_repair) {
      if (harness::IsTimeUp()) return harness::TimeUpError();
      if (!std::isinf(bound) && result_.counterexamples >= kMostCounterexamples) break;
      const std::optional<Choice> choice = LightestHittingSet(sets_, weigh(), bound);
      if (!choice || passed_.contains(*choice)) return choice;
      // Until something holds, the last try is the best so far.
      if (std::isinf(bound)) best_ = *choice;
      ASSIGN_OR_RETURN(const auto session, harness::Session::Open(With(*choice)));
      ASSIGN_OR_RETURN(
          const std::optional<harness::Finding> finding,
          Look(*session,
               kRunsOfQuickLook * std::max<size_t>(choice->size(), 1) *
                   (candidates_.looks_back() && !std::isinf(bound) ? kEffortOfLookingBack : 1)));
      if (finding) {
        const Shrunk shrunk =
            Shrink(*session, *finding, plan_.shrink_seconds,
                   {.most_threads = plan_.fuzzing_bounds.threads, .is_hasty = true});
        RETURN_IF_ERROR(Learn(*session, *choice, shrunk.finding.scenario));
      } else {
        passed_.insert(*choice);
      }
      result_.counts += session->chain().status().counts();
    }
    return std::nullopt;
  }

  // The last counterexample's calls first. A repair that is nearly right fails near some
  // counterexample, or where one unfinished call relies on another that relies on a third.
  Scenario NextScenario(uint64_t run) {
    if (counterexamples_.empty()) return mutator_.Generate();
    if (run < kRunsOfLastCase) return Reshuffled(counterexamples_.back().scenario, random_);
    if (run % 2 == 0) return mutator_.GenerateRelay();
    if (run % 8 == 1) return mutator_.Generate();
    Scenario near =
        Reshuffled(counterexamples_[random_.Below(counterexamples_.size())].scenario, random_);
    for (uint64_t changes = random_.Below(4); changes > 0; --changes) mutator_.Mutate(near);
    mutator_.Fit(near);
    return near;
  }

  harness::Verdict Look(harness::Session& session, uint64_t runs) {
    for (uint64_t run = 0; run < runs; ++run) {
      harness::Verdict verdict = session.Run(NextScenario(run));
      if (!verdict.ok() || verdict->has_value()) return verdict;
    }
    return std::nullopt;
  }

  absl::Status Learn(harness::Session& session, const Choice& choice, const Scenario& scenario) {
    ASSIGN_OR_RETURN(const std::optional<Story> story, Retell(session, scenario));
    if (!story) return absl::DataLossError("a failure does not come again when its case is run");
    std::vector<int> excluders = ExcludersOf(*story, settings_, candidates_);
    // It has just failed with these, whatever its steps suggest.
    std::erase_if(excluders, [&](int candidate) {
      return std::ranges::binary_search(choice, candidate) ||
             (!settings_.insertions.empty() &&
              std::ranges::count(settings_.insertions, candidates_[candidate]) != 0);
    });
    options_.on_progress(++result_.counterexamples);
    if (excluders.empty()) {
      result_.beyond_repair = scenario;
      best_ = choice;
    }
    sets_.push_back(excluders);
    counterexamples_.push_back({std::move(excluders), scenario});
    return absl::OkStatus();
  }

  absl::StatusOr<Trial> Try(const Choice& choice) {
    TrialPlan plan = plan_;
    plan.runs *= std::max<size_t>(choice.size(), 1);
    ASSIGN_OR_RETURN(Trial trial, TryPlacement(plan, With(choice)));
    result_.counts += trial.counts;
    return trial;
  }

  harness::Settings With(const Choice& choice) const {
    harness::Settings settings = settings_;
    for (const int candidate : choice) settings.insertions.push_back(candidates_[candidate]);
    return settings;
  }

  // Among the calls of the counterexamples that the choice does not exclude.
  absl::StatusOr<std::optional<Scenario>> Reuse(const Choice& choice) {
    ASSIGN_OR_RETURN(const auto session, harness::Session::Open(With(choice)));
    for (const Counterexample& known : counterexamples_) {
      if (std::ranges::find_first_of(known.excluders, choice) != known.excluders.end()) continue;
      if (harness::IsTimeUp()) return harness::TimeUpError();
      ASSIGN_OR_RETURN(const CallSearch search,
                       SearchSameCalls(*session, known.scenario, kExecutionsPerReason));
      if (!search.finding) continue;
      ASSIGN_OR_RETURN(const auto whole, session->Run(search.finding->scenario));
      if (!whole) return search.finding->scenario;
      return Shrink(*session, *whole, plan_.shrink_seconds, {plan_.exploring.bounds.threads})
          .finding.scenario;
    }
    return std::nullopt;
  }

  // Finds a failure without each insertion, or else takes it out.
  absl::Status Justify() {
    for (size_t index = 0; index < best_.size();) {
      Choice fewer = best_;
      fewer.erase(fewer.begin() + static_cast<ptrdiff_t>(index));
      ASSIGN_OR_RETURN(std::optional<Scenario> reason, Reuse(fewer));
      if (!reason) {
        ASSIGN_OR_RETURN(const Trial trial, Try(fewer));
        if (trial.finding) reason = trial.finding->scenario;
        if (!trial.finding && !trial.gap.empty()) return absl::AbortedError(trial.gap);
      }
      if (reason) {
        reasons_[best_[index++]] = *std::move(reason);
        continue;
      }
      // The reasons so far ran with it.
      best_ = fewer;
      reasons_.clear();
      index = 0;
    }
    return absl::OkStatus();
  }

  const TrialPlan& plan_;
  const harness::Settings& settings_;
  const RepairOptions& options_;
  Candidates candidates_;
  Prices prices_;
  Mutator mutator_;
  Random random_;
  std::vector<Counterexample> counterexamples_;
  std::vector<std::vector<int>> sets_;  // Their excluders.
  std::set<Choice> passed_;
  Choice best_;
  std::map<int, Scenario> reasons_;
  Repair result_;
};

}  // namespace

harness::Settings Repair::With(const harness::Settings& given, const Step* left_out) const {
  harness::Settings settings = given;
  for (const Step& step : steps) {
    if (&step != left_out) settings.insertions.push_back(step.insertion);
  }
  return settings;
}

absl::StatusOr<Repair> FindRepair(const TrialPlan& plan, const harness::Settings& settings,
                                  const RepairOptions& options) {
  return Repairer(plan, settings, options).Run();
}

}  // namespace crashline::fuzz
