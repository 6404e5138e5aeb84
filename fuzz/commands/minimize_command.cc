#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/findings.h"
#include "fuzz/commands/storage_notes.h"
#include "fuzz/commands/trial_flags.h"
#include "fuzz/placements/costs.h"
#include "fuzz/placements/minimizer.h"
#include "fuzz/report/table.h"
#include "fuzz/report/text_report.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

struct CostedPlacement {
  const MinimalPlacement* placement;
  std::optional<Cost> cost;
};

Json PrintPlacement(const Invocation& invocation, const Minimization& result,
                    const CostedPlacement& costed, size_t rank) {
  const MinimalPlacement& placement = *costed.placement;
  std::vector<std::string> dropped = result.sites;
  std::erase_if(dropped, [&](const std::string& site) {
    return std::find(placement.kept.begin(), placement.kept.end(), site) != placement.kept.end();
  });
  Json json = {{"kept", placement.kept}, {"dropped", dropped}, {"cases", Json::object()}};
  Table table({"keep", "smallest failure without it", "case"});
  for (const auto& [site, scenario] : placement.reasons) {
    harness::Settings without = placement.settings;
    without.placement[site] = harness::Treatment::kDrop;
    const std::string path =
        SaveOrPrint(invocation, without, scenario, absl::StrCat("Why ", site, " must stay."));
    table.AddRow({site, DescribeSize(scenario), path});
    json["cases"][site] = path;
  }
  if (costed.cost)
    json.update(
        {{"flushes_per_call", costed.cost->flushes}, {"fences_per_call", costed.cost->fences}});
  invocation.console.Print(absl::StrCat(
      "\nPlacement ", rank, " keeps ", placement.kept.size(), " of ",
      Count(result.sites.size(), "site"),
      costed.cost
          ? absl::StrFormat(": %.2f flushes and %.2f fences for each call, half of them reads",
                            costed.cost->flushes, costed.cost->fences)
          : "",
      ".\n", placement.kept.empty() ? "" : table.Text(), "Spare: ",
      dropped.empty() ? "none; every site is needed" : absl::StrJoin(dropped, ", "), "\n"));
  return json;
}

class MinimizeCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kRefusal; }

  void Declare(Flags& flags) override {
    flags.Target(target_);
    trial_.Declare(flags, output());
  }

  CommandResult Run(const Invocation& invocation) override {
    ASSIGN_OR_RETURN(const harness::Settings settings, trial_.simulation.SettingsFor(target_));
    const TrialPlan plan = trial_.ToPlan(invocation.console);
    invocation.console.Print(absl::StrCat("Minimizing ", DescribeForBanner(settings),
                                          ". Each placement is ", DescribePlan(plan), ".\n"));
    ASSIGN_OR_RETURN(const Minimization result, Minimize(plan, settings));
    Json& json = invocation.json;
    AddPlan(plan, json);
    AddCounts(result.counts, json);
    json.update({{"placements", Json::array()},
                 {"details", Json::array()},
                 {"sites", result.sites},
                 {"set_up_only", result.set_up_only},
                 {"never_reached", result.never_reached},
                 {"trials", result.trials}});
    if (result.failure) {
      invocation.console.Print("It fails with all its sites, so there is nothing to minimize.\n");
      TestResult failed = {.name = "minimize", .outcome = Outcome::kViolation};
      ASSIGN_OR_RETURN(
          failed.findings,
          ExplainFailures(invocation, settings, {Failure{result.failure->scenario}},
                          {.flags = trial_.shrink, .most_threads = plan.exploring.bounds.threads}));
      RETURN_IF_ERROR(Publish(invocation, {failed}));
      return Outcome::kViolation;
    }

    std::vector<CostedPlacement> costed;
    for (const MinimalPlacement& placement : result.placements) {
      const harness::TimeLimit limit(trial_.SecondsToMeasure());
      ASSIGN_OR_RETURN(
          const std::optional<Cost> cost,
          MeasureCost(placement.settings, /*read_percent=*/50, trial_.simulation.seed));
      costed.push_back({&placement, cost});
    }
    const auto price = [](const CostedPlacement& each) {
      return std::pair(each.cost ? each.cost->flushes + each.cost->fences : 0,
                       each.placement->kept.size());
    };
    std::stable_sort(costed.begin(), costed.end(),
                     [&](const auto& a, const auto& b) { return price(a) < price(b); });
    for (const CostedPlacement& each : costed) {
      json["placements"].push_back(each.placement->kept);
      json["details"].push_back(
          PrintPlacement(invocation, result, each, json["placements"].size()));
    }
    std::string text = "\n";
    if (!result.set_up_only.empty())
      absl::StrAppend(&text, "Left as written, as only the set-up runs them: ",
                      absl::StrJoin(result.set_up_only, ", "), "\n");
    if (!result.never_reached.empty())
      absl::StrAppend(&text, "Left as written, as nothing reached them: ",
                      absl::StrJoin(result.never_reached, ", "), "\n");
    if (result.is_shrinking_cut_short) {
      text += "Shrinking was cut short, so smaller failures may exist; see --shrink-seconds.\n";
      json["cut_short"] = Json::array({"shrinking"});
    }
    if (!result.gap.empty()) json["gap"] = result.gap;
    invocation.console.Print(absl::StrCat(
        text, result.gap.empty() ? "" : absl::StrCat("Inconclusive: ", result.gap, ". "),
        Count(costed.size(), "minimal placement"), " in ", Count(result.trials, "trial"),
        ". The answer is bounded: a spare site may be needed beyond ",
        DescribeBounds(plan.exploring.bounds), ".\n"));
    return result.gap.empty() ? Outcome::kNone : Outcome::kInconclusive;
  }

 private:
  std::string target_;
  TrialFlags trial_;
};

}  // namespace

const CommandInfo kMinimizeCommand = {"minimize", "Find the least sets of flushes that suffice",
                                      New<MinimizeCommand>};

}  // namespace crashline::fuzz
