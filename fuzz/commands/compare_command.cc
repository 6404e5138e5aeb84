#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/line_reader.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/compare_tables.h"
#include "fuzz/commands/findings.h"
#include "fuzz/commands/trial_flags.h"
#include "fuzz/placements/costs.h"
#include "fuzz/report/table.h"
#include "fuzz/report/text_report.h"
#include "harness/process/host/deadline.h"
#include "harness/runtime/site_list.h"
#include "shadow_pm/memory/models.h"

namespace crashline::fuzz {
namespace {

struct CompareFlags : TrialFlags {
  std::vector<std::string> targets;
  std::vector<std::string> placements;
  bool with_clwb = false;
  bool models = false;
  std::string csv;
};

using harness::Treatment;

absl::Status ApplyChanges(absl::string_view changes, harness::Settings& settings) {
  for (const absl::string_view change : absl::StrSplit(changes, ',')) {
    const std::pair<absl::string_view, absl::string_view> parts =
        absl::StrSplit(absl::StripAsciiWhitespace(change), absl::MaxSplits('=', 1));
    if (parts.first == "insert") {
      RETURN_IF_ERROR(harness::AddInsertion(*settings.target, parts.second, settings.insertions));
      continue;
    }
    const std::optional<Treatment> treatment = FindChange(parts.first);
    if (!treatment)
      return BadInput(
          "--placement takes drop=SITE, clwb=SITE, clwb-unfenced=SITE and insert=INSERTION, joined "
          "by commas, not ",
          Quote(change));
    ASSIGN_OR_RETURN(const std::string site, harness::FindSite(*settings.target, parts.second));
    settings.placement[site] = *treatment;
  }
  return absl::OkStatus();
}

// All such targets are measured with the same mixes of calls.
bool HoldsKeys(const harness::Target& target) { return target.usage().membership() != nullptr; }

std::vector<std::string> TargetsToCompare(const CompareFlags& flags) {
  if (flags.targets.empty()) return {""};
  if (flags.targets != std::vector<std::string>{"set"} || harness::FindTarget("set").ok())
    return flags.targets;
  std::vector<std::string> names;
  for (const harness::Target* target : harness::AllTargets()) {
    if (HoldsKeys(*target)) names.emplace_back(target->name());
  }
  return names.empty() ? flags.targets : names;
}

absl::StatusOr<std::vector<PlacementRow>> ChooseRows(const CompareFlags& flags) {
  const std::vector<std::string> targets = TargetsToCompare(flags);
  std::vector<PlacementRow> rows;
  for (const std::string& name : targets) {
    ASSIGN_OR_RETURN(const harness::Settings settings, flags.simulation.SettingsFor(name));
    const harness::Target& first = *(rows.empty() ? settings : rows[0].settings).target;
    if (settings.target->spec().name() != first.spec().name() &&
        !(HoldsKeys(*settings.target) && HoldsKeys(first))) {
      return BadInput("'", first.name(), "' is a ", first.spec().name(), " and '", name, "' is a ",
                      settings.target->spec().name(), "; compare targets with one specification");
    }
    rows.push_back({settings});
    for (const std::string& changes : flags.placements)
      RETURN_IF_ERROR(ApplyChanges(changes, rows.emplace_back(PlacementRow{settings}).settings));
    if (!flags.with_clwb && (targets.size() > 1 || !flags.placements.empty())) continue;
    const harness::TimeLimit limit(flags.SecondsToMeasure());
    ASSIGN_OR_RETURN(
        const SiteProfile profile,
        ProfileSites(settings, flags.simulation.FuzzingBounds(), flags.simulation.seed));
    for (const SiteUse& use : profile.sites) {
      if (use.is_set_up_only() || harness::Insertion::IsSite(use.site.place)) continue;
      for (const Treatment treatment : harness::kChanges) {
        if (settings.placement.contains(use.site.name) ||
            (treatment != Treatment::kDrop && !flags.with_clwb))
          continue;
        rows.emplace_back(PlacementRow{settings, /*decides_status=*/false})
            .settings.placement[use.site.name] = treatment;
      }
    }
  }
  return rows;
}

// Only the model that the user chose decides the exit status.
std::vector<PlacementRow> UnderEachModel(const std::vector<PlacementRow>& placements) {
  std::vector<PlacementRow> rows;
  for (const PlacementRow& placement : placements) {
    for (const shadow::Model* model : shadow::AllModels()) {
      PlacementRow& row = rows.emplace_back(placement);
      row.names_model = true;
      row.decides_status &= model == placement.settings.model;
      row.settings.model = model;
    }
  }
  return rows;
}

absl::Status Measure(const Invocation& invocation, const CompareFlags& flags, TrialPlan plan,
                     PlacementRow& row) {
  if (!flags.simulation.bounds.calls && !flags.seconds)
    plan.exploring.max_executions = kExecutionsOfTrial;
  ASSIGN_OR_RETURN(const Trial trial, TryPlacement(plan, row.settings));
  row.outcome = trial.finding       ? Outcome::kViolation
                : trial.gap.empty() ? Outcome::kNone
                                    : Outcome::kInconclusive;
  row.verdict = trial.finding       ? absl::StrCat("fails: ", DescribeSize(trial.finding->scenario))
                : trial.gap.empty() ? absl::StrCat("holds to ", Count(trial.explored_calls, "call"))
                                    : "inconclusive";
  if (!trial.finding) row.gap = trial.gap;
  row.is_shrinking_cut_short = trial.is_shrinking_cut_short;
  row.explored_calls = trial.explored_calls;
  if (trial.finding) {
    row.path = SaveOrPrint(invocation, row.settings, trial.finding->scenario, "");
    row.failing_calls = trial.finding->scenario.Calls();
  }
  const harness::TimeLimit limit(flags.SecondsToMeasure());
  for (size_t mix = HoldsKeys(*row.settings.target) ? 0 : kFirstRealMix; mix < kMixes.size();
       ++mix) {
    ASSIGN_OR_RETURN(row.costs[mix],
                     MeasureCost(row.settings, kMixes[mix].second, flags.simulation.seed));
    if (mix >= kFirstRealMix && row.costs[mix] && !row.names_model)
      row.throughputs[mix] =
          MeasureThroughput(row.settings, kMixes[mix].second, flags.simulation.seed);
  }
  return absl::OkStatus();
}

void ReportGaps(const Invocation& invocation, const std::vector<PlacementRow>& rows) {
  std::set<std::string> gaps;
  if (harness::WasInterrupted()) gaps.insert(harness::kInterrupted);
  for (const PlacementRow& row : rows) {
    if (!row.gap.empty()) gaps.insert(row.gap);
  }
  if (!gaps.empty()) Inconclusive(invocation, absl::StrJoin(gaps, "; "));
  if (std::none_of(rows.begin(), rows.end(),
                   [](const PlacementRow& row) { return row.is_shrinking_cut_short; }))
    return;
  invocation.console.Print(
      "Shrinking was cut short, so smaller failures may exist; see --shrink-seconds.\n");
  invocation.json["cut_short"] = Json::array({"shrinking"});
}

class CompareCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kRefusal; }

  void Declare(Flags& flags) override {
    flags_.Declare(flags, output());
    flags.Operands("TARGET", flags_.targets,
                   "One target, or several; or 'set' for all sets and maps", /*is_required=*/false);
    flags.List("--placement", "CHANGES", flags_.placements,
               "A row to compare, as in 'drop=a,clwb=b,clwb-unfenced=c,insert=d'");
    flags.Switch("--with-clwb", flags_.with_clwb,
                 "Also turn each site into clwb, with and without a fence");
    flags.Switch("--models", flags_.models, "Judge each placement under each model");
    flags.Text("--csv", "FILE", flags_.csv, "Write the table as CSV");
    flags.Text("--html", "FILE", output().html, "Write a chart of cost against safety");
  }

  CommandResult Run(const Invocation& invocation) override {
    ASSIGN_OR_RETURN(std::vector<PlacementRow> rows, ChooseRows(flags_));
    if (!flags_.csv.empty()) RETURN_IF_ERROR(CheckReplaceable(flags_.csv));
    if (flags_.models) rows = UnderEachModel(rows);
    const TrialPlan plan = flags_.ToPlan(invocation.console);
    Json& listed = invocation.json["rows"] = Json::array();
    Outcome outcome = Outcome::kNone;
    TrialPlan common = plan;  // What every row that holds was taken through.
    for (PlacementRow& row : rows) {
      if (!harness::WasInterrupted()) RETURN_IF_ERROR(Measure(invocation, flags_, plan, row));
      listed.push_back(RowJson(row, plan));
      if (int& calls = common.exploring.bounds.calls; row.outcome == Outcome::kNone)
        calls = std::min(calls, row.explored_calls);
      if (outcome != Outcome::kViolation &&
          (row.outcome == Outcome::kInconclusive ||
           (row.outcome == Outcome::kViolation && row.decides_status)))
        outcome = row.outcome;
    }
    AddPlan(common, invocation.json);
    const std::string notes = absl::StrCat(
        "Each row was ", DescribePlan(plan), " under ",
        flags_.models ? "each model" : rows[0].settings.model->name(),
        "; nothing is known beyond that.\n",
        common.exploring.bounds.calls == plan.exploring.bounds.calls
            ? ""
            : "A row that names fewer calls ran out of executions; give --calls to lift "
              "the budget.\n",
        flags_.models
            ? absl::StrCat("A case of each failure is in ", output().out,
                           "; --json and --csv name them.\n")
            : absl::StrCat(
                  "Costs are flushes + fences for each call of one thread. Throughput is that of ",
                  kThroughputThreads, " real threads in DRAM, not of persistent memory.\n"));
    invocation.console.Print(
        absl::StrCat((flags_.models ? ModelsTable(rows) : TextTable(rows)).Text(), "\n", notes));
    ReportGaps(invocation, rows);
    absl::Status status;
    if (!flags_.csv.empty()) status.Update(ReplaceFile(flags_.csv, CsvOf(listed)));
    if (!output().html.empty()) status.Update(ReplaceFile(output().html, ChartOf(rows, notes)));
    RETURN_IF_ERROR(status);
    return outcome;
  }

 private:
  CompareFlags flags_;
};

}  // namespace

const CommandInfo kCompareCommand = {"compare", "Judge and cost flush placements side by side",
                                     New<CompareCommand>};

}  // namespace crashline::fuzz
