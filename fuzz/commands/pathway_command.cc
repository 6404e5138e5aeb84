#include <nlohmann/json.hpp>

#include "absl/strings/str_join.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/search_report.h"
#include "fuzz/report/table.h"
#include "fuzz/search/guidance/mutator.h"
#include "harness/engine/pathway_judge.h"
#include "harness/engine/session.h"
#include "harness/native/shared_array.h"
#include "harness/process/host/deadline.h"
#include "harness/runtime/site_list.h"

namespace crashline::fuzz {
namespace {

using oracle::Condition;

constexpr int kRunsPerSite = 3000;
// How far past --seconds the table of sites may go.
constexpr double kSiteTableSeconds = 1.5;

void PrintConditions(const Invocation& invocation, const std::vector<Condition>& conditions,
                     const harness::PathwayTally& tally) {
  Table table({"condition", "exercised", "result", "meaning"});
  Json& listed = invocation.json["conditions"] = Json::array();
  for (const Condition condition : conditions) {
    const oracle::ConditionInfo& info = oracle::InfoOf(condition);
    const uint64_t exercised = tally.exercised[static_cast<size_t>(condition)];
    // Shrinking may have led to a breach of another condition.
    const bool is_broken = tally.broken[static_cast<size_t>(condition)] > 0 ||
                           invocation.json.value("condition", "") == info.name;
    const char* result = is_broken ? "broken" : exercised > 0 ? "held" : "never exercised";
    table.AddRow({info.name, absl::StrCat(exercised), result, info.meaning});
    listed.push_back({{"name", info.name}, {"exercised", exercised}, {"result", result}});
  }
  invocation.console.Print("\n" + table.Text());
}

// It goes on past each breach, so as to see them all.
absl::StatusOr<std::vector<std::string>> BrokenWithout(const SimulationFlags& simulation,
                                                       harness::Settings settings,
                                                       const std::string& site,
                                                       const std::vector<Condition>& conditions) {
  if (harness::IsTimeUp()) return harness::TimeUpError();
  harness::PathwayTally tally;
  tally.only_counts = true;
  settings.tally = &tally;
  settings.placement[site] = harness::Treatment::kDrop;
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(settings));
  // One crash, as after a bad one the conditions have nothing to start from.
  harness::Bounds bounds = simulation.FuzzingBounds();
  bounds.crashes = std::min(bounds.crashes, 1);
  Mutator mutator(*settings.target, bounds, simulation.seed);
  for (int run = 0; run < kRunsPerSite; ++run) {
    harness::Scenario scenario = mutator.Generate();
    scenario.eras.resize(1);
    mutator.Fit(scenario);
    RETURN_IF_ERROR(session->Run(scenario).status());
  }
  std::vector<std::string> names;
  for (const Condition condition : conditions) {
    if (tally.broken[static_cast<size_t>(condition)] > 0)
      names.emplace_back(oracle::InfoOf(condition).name);
  }
  return names;
}

absl::Status PrintSites(const Invocation& invocation, const SimulationFlags& simulation,
                        const harness::Settings& settings,
                        const std::vector<Condition>& conditions) {
  Table table({"site", "conditions that break without it"});
  Json& listed = invocation.json["sites"] = Json::object();
  for (const harness::Site& site : harness::SitesOf(*settings.target)) {
    if (settings.placement.contains(site.name)) continue;
    invocation.console.Status(absl::StrCat("Dropping ", site.name));
    auto broken = BrokenWithout(simulation, settings, site.name, conditions);
    if (harness::IsCutShort(broken.status())) {
      table.AddRow({site.name, absl::StrCat("not known: ", broken.status().message())});
      invocation.json["cut_short"] = Json::array({"sites"});
      continue;
    }
    ASSIGN_OR_RETURN(const std::vector<std::string> names, std::move(broken));
    table.AddRow({site.name, names.empty() ? "none seen" : absl::StrJoin(names, ", ")});
    listed[site.name] = names;
  }
  invocation.console.Print(absl::StrCat("\n", table.Text(), "Each site was dropped for ",
                                        kRunsPerSite, " random scenarios of one era.\n"));
  return absl::OkStatus();
}

class PathwayCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    search_.Declare(flags, output());
    fuzzing_.Declare(flags, search_.simulation);
    DeclareNoReduction(flags, no_reduction_);
    flags.Switch("--exhaustive", exhaustive_, "Explore instead of fuzzing");
    flags.Switch("--commuting", commuting_, "Require the stricter, commuting form of voidability");
    flags.Switch("--no-sites", no_sites_, "Do not show which conditions depend on each site");
  }

  CommandResult Run(const Invocation& invocation) override {
    ASSIGN_OR_RETURN(SearchOptions search, search_.ToOptions(exhaustive_));
    fuzzing_.ApplyTo(search);
    if (!exhaustive_) LimitFuzzing(search);
    search.reduces = !no_reduction_;
    search.settings.check =
        commuting_ ? harness::Check::kPathwayCommuting : harness::Check::kPathway;
    RETURN_IF_ERROR(harness::PathwayJudge::CheckAnnotated(search.settings));
    if (exhaustive_ && (fuzzing_.runs || !fuzzing_.corpus.empty()))
      invocation.console.Warn("--runs and --corpus do nothing with --exhaustive");
    if (!exhaustive_ && no_reduction_)
      invocation.console.Warn("--no-reduction does nothing without --exhaustive");
    const harness::Settings settings = search.settings;
    const SharedArray<harness::PathwayTally> tally(1);
    search.settings.tally = &tally[0];
    const Stopwatch stopwatch;
    ASSIGN_OR_RETURN(
        const Outcome outcome,
        SearchAndReport(invocation, search_, search,
                        {.is_exhaustive = exhaustive_, .lists_functions = fuzzing_.coverage}));
    const std::vector<Condition> conditions =
        oracle::ConditionsFor(settings.target->info().options.persist_first, commuting_);
    PrintConditions(invocation, conditions, tally[0]);
    if (outcome != Outcome::kNone || no_sites_) return outcome;
    const harness::TimeLimit limit(
        search_.seconds ? std::optional(*search_.seconds + kSiteTableSeconds - stopwatch.seconds())
                        : std::nullopt);
    RETURN_IF_ERROR(PrintSites(invocation, search_.simulation, settings, conditions));
    return harness::WasInterrupted() ? Inconclusive(invocation, harness::kInterrupted) : outcome;
  }

 private:
  SearchFlags search_;
  FuzzingFlags fuzzing_;
  bool no_reduction_ = false;
  bool exhaustive_ = false;
  bool commuting_ = false;
  bool no_sites_ = false;
};

}  // namespace

const CommandInfo kPathwayCommand = {"pathway", "Check the conditions of the Pathway theorems",
                                     New<PathwayCommand>};

}  // namespace crashline::fuzz
