#include <filesystem>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/findings.h"
#include "fuzz/commands/placement_commands.h"
#include "fuzz/diagnosis/source_text.h"
#include "fuzz/placements/repair/patch.h"
#include "fuzz/placements/repair/prices.h"
#include "fuzz/placements/repair/repairer.h"
#include "fuzz/report/table.h"
#include "fuzz/report/text_report.h"
#include "harness/scenario/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

constexpr uint64_t kDefaultRepairRuns = 30'000;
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

absl::Status WritePatch(const Invocation& invocation, Patcher& patcher, const Repair& repair) {
  const std::string& path = invocation.options.patch;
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

CommandResult ReportBeyondRepair(const Invocation& invocation, const harness::Settings& settings,
                                 const Repair& repair) {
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
                      {.most_threads = BoundsFor(invocation.options, kExhaustiveBounds).threads}));
  RETURN_IF_ERROR(Publish(invocation, {failed}));
  return Outcome::kViolation;
}

TrialPlan RepairPlanFor(const Invocation& invocation) {
  TrialPlan plan = PlanFor(invocation);
  plan.runs = invocation.options.runs.value_or(kDefaultRepairRuns);
  plan.exploring.seconds.reset();
  if (!invocation.options.calls) plan.exploring.max_executions = kExecutionsOfTrial;
  return plan;
}

}  // namespace

CommandResult RunRepair(const Invocation& invocation) {
  const Options& options = invocation.options;
  ASSIGN_OR_RETURN(const harness::Settings settings, SettingsFor(options, options.target));
  RETURN_IF_ERROR(CheckPatchPath(options.patch));
  TrialPlan plan = RepairPlanFor(invocation);
  invocation.console.Print(absl::StrCat("Repairing ", DescribeSettings(settings), ". A repair is ",
                                        DescribePlan(plan), ", for each insertion.\n"));
  Json& json = invocation.json;
  json.update({{"insertions", Json::array()}, {"details", Json::array()}});
  AddPlan(plan, json);

  std::optional<harness::TimeLimit> limit(std::in_place, options.seconds);
  // It only tells the target's idiom, and the search meets whatever stopped it.
  Patcher patcher(
      settings, ProfileSites(settings, plan.fuzzing_bounds, options.seed).value_or(SiteProfile()));
  const RepairOptions ways = {
      options.look_back,
      [&patcher](const harness::Insertion& insertion) { return patcher.CanWrite(insertion); },
      [&invocation](int count) {
        invocation.console.Status(absl::StrCat("Repairing: ", Count(count, "counterexample")));
      }};
  ASSIGN_OR_RETURN(const Repair repair, FindRepair(plan, settings, ways));
  limit.reset();

  AddCounts(repair.counts, json);
  json["counterexamples"] = repair.counterexamples;
  ASSIGN_OR_RETURN(const std::optional<Cost> cost,
                   MeasureCost(repair.With(settings), kReadPercentOfRepair, options.seed));
  PrintSteps(invocation, settings, repair, cost);
  if (repair.beyond_repair) return ReportBeyondRepair(invocation, settings, repair);
  if (cost) {
    json.update({{"flushes_per_call", cost->flushes}, {"fences_per_call", cost->fences}});
    invocation.console.Print(absl::StrFormat(
        "\nIn all, %.2f flushes and %.2f fences for each call, half of them reads.\n",
        cost->flushes, cost->fences));
  }
  RETURN_IF_ERROR(WritePatch(invocation, patcher, repair));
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

}  // namespace crashline::fuzz
