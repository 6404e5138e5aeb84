#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/flag_groups.h"
#include "fuzz/placements/costs.h"
#include "fuzz/report/table.h"
#include "fuzz/report/text_report.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

double Ratio(uint64_t part, uint64_t whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

bool HasAdditions(const SiteProfile& profile) {
  return std::ranges::any_of(profile.sites, [](const SiteUse& use) { return use.additions != 0; });
}

void AddSite(const SiteUse& use, const SiteProfile& profile, const harness::Target& target,
             Table& table, Json& listed) {
  const uint64_t runs = use.runs();
  const uint64_t wasted =
      use.on_clean_lines + use.outside_pool + use.idle_fences + use.redundant_additions;
  std::vector<std::string> cells = {use.site.name, harness::Where(use.site.place),
                                    runs == 0 ? (use.in_set_up > 0 ? "set-up only" : "never ran")
                                    : use.syncs == runs     ? "sync"
                                    : use.additions == runs ? "addition"
                                    : use.fences == 0       ? "flush"
                                    : use.flushes == 0      ? "fence"
                                                            : "both"};
  Json by_call = Json::object();
  for (const uint32_t operation : target.OfferedOperations()) {
    const double rate = Ratio(use.by_operation[operation], profile.calls_by_operation[operation]);
    by_call[target.spec().operations()[operation].name] = rate;
    cells.push_back(use.by_operation[operation] == 0 ? "" : absl::StrFormat("%.3f", rate));
  }
  cells.push_back(use.in_recovery == 0
                      ? ""
                      : absl::StrFormat("%.3f", Ratio(use.in_recovery, profile.recoveries)));
  for (const auto& [count, of] : {std::pair(use.on_clean_lines, use.flushes),
                                  {use.idle_fences, use.fences},
                                  {use.outside_pool, use.flushes}}) {
    cells.push_back(of == 0 ? "" : absl::StrFormat("%.0f%%", 100 * Ratio(count, of)));
  }
  if (HasAdditions(profile))
    cells.push_back(
        use.additions == 0
            ? ""
            : absl::StrFormat("%.0f%%", 100 * Ratio(use.redundant_additions, use.additions)));
  table.AddRow(std::move(cells));
  listed.push_back({{"name", use.site.name},
                    {"place", harness::Where(use.site.place)},
                    {"function", use.site.place->function},
                    {"flushes", use.flushes},
                    {"fences", use.fences},
                    {"syncs", use.syncs},
                    {"additions", use.additions},
                    {"redundant_additions", use.redundant_additions},
                    {"in_set_up", use.in_set_up},
                    {"in_recovery", use.in_recovery},
                    {"per_call", Ratio(runs - use.in_recovery, profile.calls)},
                    {"by_call", by_call},
                    {"wasted", Ratio(wasted, runs)},
                    {"clean_line", use.on_clean_lines},
                    {"idle_fence", use.idle_fences},
                    {"outside_pool", use.outside_pool}});
}

class SitesCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kRefusal; }

  void Declare(Flags& flags) override {
    flags.Target(target_);
    simulation_.Declare(flags);
    simulation_.DeclareSeed(flags);
  }

  CommandResult Run(const Invocation& invocation) override {
    ASSIGN_OR_RETURN(const harness::Settings settings, simulation_.SettingsFor(target_));
    const harness::Target& target = *settings.target;
    ASSIGN_OR_RETURN(const SiteProfile profile,
                     ProfileSites(settings, simulation_.FuzzingBounds(), simulation_.seed));
    std::vector<std::string> headings = {"site", "place", "kind"};
    for (const uint32_t operation : target.OfferedOperations())
      headings.push_back(absl::StrCat("per ", target.spec().operations()[operation].name));
    headings.insert(headings.end(), {"per recovery", "clean line", "idle fence", "outside pool"});
    if (HasAdditions(profile)) headings.emplace_back("redundant");
    Table table(headings);
    Json& listed = invocation.json["sites"] = Json::array();
    for (const SiteUse& use : profile.sites) AddSite(use, profile, target, table, listed);
    invocation.json["bounds"] = ToJson(simulation_.FuzzingBounds());
    invocation.console.Print(absl::StrCat(
        table.Text(), "\nOver ", Count(profile.calls, "call"), " of ", DescribeSettings(settings),
        ", in random scenarios of up to ", DescribeBounds(simulation_.FuzzingBounds()),
        ".\nThe last ", HasAdditions(profile) ? "four" : "three",
        " columns are the share that did nothing. Such a site may still be needed "
        "in a rare schedule; `minimize` tells.\n"));
    return harness::WasInterrupted() ? Inconclusive(invocation, harness::kInterrupted)
                                     : Outcome::kNone;
  }

 private:
  std::string target_;
  SimulationFlags simulation_;
};

}  // namespace

const CommandInfo kSitesCommand = {
    "sites", "List the flushes and fences, and how often each is wasted", New<SitesCommand>};

}  // namespace crashline::fuzz
