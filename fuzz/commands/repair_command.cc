#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/findings.h"
#include "fuzz/commands/storage_notes.h"
#include "fuzz/commands/trial_flags.h"
#include "fuzz/diagnosis/source_text.h"
#include "fuzz/placements/repair/patch.h"
#include "fuzz/placements/repair/prices.h"
#include "fuzz/placements/repair/repairer.h"
#include "fuzz/report/table.h"
#include "fuzz/report/text_report.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

constexpr uint64_t kDefaultRepairRuns = 30'000;
constexpr double kLeastSecondsOfCost = 0.4;
constexpr size_t kMostPatchBytes = size_t{1} << 26;

// A slip such as `--patch list.cc` must not cost the user that file.
absl::Status CheckPatchPath(const std::string& path) {
  std::error_code ignored;
  if (path.empty() || !std::filesystem::is_regular_file(path, ignored)) return absl::OkStatus();
  const absl::StatusOr<std::string> text = ReadText(path, kMostPatchBytes);
  if (text.ok() && (text->empty() || text->starts_with("--- a/"))) return absl::OkStatus();
  return BadInput("'", path, "' exists and is no patch; give --patch another name");
}

void PrintSteps(const Invocation& invocation, const harness::Settings& given, const Repair& repair,
                const std::optional<Cost>& cost) {
  std::string text;
  for (const Repair::Step& step : repair.steps) {
    const harness::Insertion& insertion = step.insertion;
    Json details = {{"insertion", insertion.text()},
                    {"summary", insertion.Describe(*given.target)}};
    absl::StrAppend(&text, "\n", insertion.text(),
                    "\n  Does:    ", insertion.Describe(*given.target), "\n");
    if (const absl::string_view code = CodeAt(insertion.site()); !code.empty()) {
      absl::StrAppend(&text, "  Source:  ", harness::Where(&insertion.site()), "  ", code, "\n");
      details["source"] = std::string(code);
    }
    if (cost) {
      const auto own = cost->by_site.find(insertion.text());
      details["per_call"] = own == cost->by_site.end() ? 0 : own->second;
      absl::StrAppendFormat(&text, "  Cost:    %.2f for each call\n",
                            details["per_call"].get<double>());
    }
    if (step.reason) {
      const std::string path = SaveOrPrint(invocation, repair.With(given, &step), *step.reason,
                                           absl::StrCat("Why ", insertion.text(), " is needed."));
      absl::StrAppend(&text, "  Without: ", DescribeSize(*step.reason), " fail; ", path, "\n");
      details["case"] = path;
    }
    invocation.json["insertions"].push_back(insertion.text());
    invocation.json["details"].push_back(details);
  }
  invocation.console.Print(text);
}

absl::Status WritePatch(const Invocation& invocation, const std::string& path, Patcher& patcher,
                        const Repair& repair) {
  if (path.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const Patch patch, patcher.Write(repair.With({}).insertions));
  RETURN_IF_ERROR(ReplaceFile(path, patch.diff));
  Json& json = invocation.json["patch"] = {
      {"file", path}, {"folder", patch.folder}, {"comments_only", Json::array()}};
  for (const harness::Insertion& insertion : patch.only_described)
    json["comments_only"].push_back(insertion.text());
  if (repair.steps.empty()) return absl::OkStatus();
  invocation.console.Print(absl::StrCat(
      "Wrote ", path, "; use `git apply` in ", patch.folder, ", and fuzz what you then build.",
      patch.only_described.empty()
          ? ""
          : absl::StrCat(" It has only a comment for ",
                         Count(patch.only_described.size(), "insertion"),
                         ", as the source has no expression or statement for that."),
      "\n"));
  return absl::OkStatus();
}

CommandResult ReportBeyondRepair(const Invocation& invocation, const TrialFlags& flags,
                                 const harness::Settings& settings, const Repair& repair) {
  invocation.console.Print(
      absl::StrCat("\nNo flush, fence or sync mends this case",
                   repair.steps.empty()
                       ? ""
                       : absl::StrCat(", which fails with the ",
                                      Count(repair.steps.size(), "insertion"), " that others need"),
                   ".\n"));
  TestResult failed = {.name = "repair", .outcome = Outcome::kViolation};
  ASSIGN_OR_RETURN(
      failed.findings,
      ExplainFailures(invocation, repair.With(settings), {Failure{*repair.beyond_repair}},
                      {.flags = flags.shrink,
                       .most_threads = flags.simulation.bounds.Or(kExhaustiveBounds).threads}));
  RETURN_IF_ERROR(Publish(invocation, {failed}));
  return Outcome::kViolation;
}

TrialPlan RepairPlanFor(const TrialFlags& flags, Console& console) {
  TrialPlan plan = flags.ToPlan(console);
  plan.runs = flags.runs.value_or(kDefaultRepairRuns);
  plan.exploring.seconds.reset();
  if (!flags.simulation.bounds.calls) plan.exploring.max_executions = kExecutionsOfTrial;
  return plan;
}

class RepairCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kRefusal; }

  void Declare(Flags& flags) override {
    flags.Target(target_);
    trial_.Declare(flags, output(), "Stop after this long, with the best repair so far",
                   "Scenarios to fuzz at larger sizes, for each insertion (default 30000)");
    flags.Switch("--look-back", look_back_,
                 "Also try flushes of what a line touched last but one; much slower");
    flags.Text("--patch", "FILE", patch_, "Write the repair as a unified diff");
    output().DeclareReports(flags);
  }

  CommandResult Run(const Invocation& invocation) override {
    ASSIGN_OR_RETURN(const harness::Settings settings, trial_.simulation.SettingsFor(target_));
    RETURN_IF_ERROR(CheckPatchPath(patch_));
    if (!patch_.empty()) RETURN_IF_ERROR(CheckReplaceable(patch_));
    TrialPlan plan = RepairPlanFor(trial_, invocation.console);
    invocation.console.Print(absl::StrCat("Repairing ", DescribeForBanner(settings),
                                          ". A repair is ", DescribePlan(plan),
                                          ", for each insertion.\n"));
    Json& json = invocation.json;
    json.update({{"insertions", Json::array()}, {"details", Json::array()}});
    AddPlan(plan, json);

    std::optional<harness::TimeLimit> limit(std::in_place, trial_.seconds);
    // The profile only shows how the target writes its flushes. If it fails, so will the search.
    Patcher patcher(settings, ProfileSites(settings, plan.fuzzing_bounds, trial_.simulation.seed)
                                  .value_or(SiteProfile()));
    const RepairOptions ways = {
        look_back_,
        [&patcher](const harness::Insertion& insertion) { return patcher.CanWrite(insertion); },
        [&invocation](int count) {
          invocation.console.Status(absl::StrCat("Repairing: ", Count(count, "counterexample")));
        }};
    ASSIGN_OR_RETURN(const Repair repair, FindRepair(plan, settings, ways));
    const double seconds_left = -harness::SecondsOverdue();
    limit.reset();

    AddCounts(repair.counts, json);
    json["counterexamples"] = repair.counterexamples;
    // The search may have used up --seconds, and a stuck target would never end.
    limit.emplace(trial_.seconds ? std::optional(std::max(seconds_left, kLeastSecondsOfCost))
                                 : std::nullopt);
    ASSIGN_OR_RETURN(
        const std::optional<Cost> cost,
        MeasureCost(repair.With(settings), kReadPercentOfRepair, trial_.simulation.seed));
    limit.reset();
    PrintSteps(invocation, settings, repair, cost);
    if (repair.beyond_repair) return ReportBeyondRepair(invocation, trial_, settings, repair);
    if (cost) {
      json.update({{"flushes_per_call", cost->flushes}, {"fences_per_call", cost->fences}});
      invocation.console.Print(absl::StrFormat(
          "\nIn all, %.2f flushes and %.2f fences for each call, half of them reads.\n",
          cost->flushes, cost->fences));
    }
    RETURN_IF_ERROR(WritePatch(invocation, patch_, patcher, repair));
    const Outcome outcome = repair.gap.empty() ? Outcome::kNone : Outcome::kInconclusive;
    RETURN_IF_ERROR(
        Publish(invocation, {{.name = "repair", .outcome = outcome, .remark = repair.gap}}));
    if (!repair.gap.empty())
      return Inconclusive(
          invocation,
          absl::StrCat(repair.gap, "; these insertions are the best so far, and may not hold"));
    plan.exploring.bounds.calls = repair.explored_calls;
    plan.runs *= std::max<size_t>(repair.steps.size(), 1);
    AddPlan(plan, json);
    invocation.console.Print(
        absl::StrCat(repair.steps.empty()
                         ? "Nothing to repair"
                         : absl::StrCat("Repaired with ", Count(repair.steps.size(), "insertion"),
                                        ", from ", Count(repair.counterexamples, "counterexample")),
                     ". The answer is bounded: it was ", DescribePlan(plan), ".\n"));
    return Outcome::kNone;
  }

 private:
  std::string target_;
  TrialFlags trial_;
  bool look_back_ = false;
  std::string patch_;
};

}  // namespace

const CommandInfo kRepairCommand = {"repair", "Find the cheapest flushes, fences and syncs to add",
                                    New<RepairCommand>};

}  // namespace crashline::fuzz
