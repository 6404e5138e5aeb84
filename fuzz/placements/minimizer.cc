#include "fuzz/placements/minimizer.h"

#include <algorithm>
#include <set>

#include "fuzz/cases/status_macros.h"
#include "fuzz/diagnosis/replay.h"
#include "fuzz/diagnosis/shrinker.h"
#include "fuzz/placements/costs.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/sections.h"

namespace crashline::fuzz {
namespace {

using SiteSet = std::set<size_t>;  // Indices of Minimization::sites.

constexpr uint64_t kExecutionsPerReuse = 20'000;
constexpr size_t kMaxCandidates = 10'000;

struct Demand {
  SiteSet sites;  // With all of them dropped, the scenario's calls fail.
  harness::Scenario scenario;
};

bool Meets(const SiteSet& kept, const SiteSet& demanded) {
  return std::any_of(demanded.begin(), demanded.end(),
                     [&kept](size_t site) { return kept.contains(site); });
}

class Minimizer {
 public:
  Minimizer(const TrialPlan& plan, const harness::Settings& settings)
      : plan_(plan), settings_(settings) {}

  absl::StatusOr<Minimization> Run() {
    RETURN_IF_ERROR(AllowCut(FindPlacements()));
    for (const SiteSet& kept : holding_) RETURN_IF_ERROR(AllowCut(Justify(kept)));
    if (harness::WasInterrupted()) result_.gap = harness::kInterrupted;
    return result_;
  }

 private:
  // What was found until then still stands.
  absl::Status AllowCut(const absl::Status& status) {
    if (!harness::IsCutShort(status)) return status;
    result_.gap = std::string(status.message());
    return absl::OkStatus();
  }

  absl::Status FindPlacements() {
    for (Place& place : harness::AllPlaces()) place.reached = 0;
    ASSIGN_OR_RETURN(const Trial as_given, Try(settings_));
    result_.failure = as_given.finding;
    if (result_.failure || !result_.gap.empty()) return absl::OkStatus();
    RETURN_IF_ERROR(SortSites());
    if (harness::IsTimeUp()) return harness::TimeUpError();

    while (result_.gap.empty()) {
      const auto untried =
          std::find_if(candidates_.begin(), candidates_.end(),
                       [&](const SiteSet& kept) { return !holding_.contains(kept); });
      if (untried == candidates_.end()) break;
      const SiteSet kept = *untried;
      ASSIGN_OR_RETURN(const Trial trial,
                       kept.size() == result_.sites.size() ? as_given : Try(Keeping(kept)));
      if (trial.finding) {
        RETURN_IF_ERROR(Learn(kept, trial.finding->scenario));
      } else if (trial.gap.empty()) {
        holding_.insert(kept);
      }
    }
    return absl::OkStatus();
  }

  absl::StatusOr<Trial> Try(const harness::Settings& settings) {
    ASSIGN_OR_RETURN(Trial trial, TryPlacement(plan_, settings));
    ++result_.trials;
    result_.is_shrinking_cut_short |= trial.is_shrinking_cut_short;
    result_.counts += trial.counts;
    if (!trial.finding) result_.gap = trial.gap;
    return trial;
  }

  absl::Status SortSites() {
    const harness::TimeLimit limit(plan_.exploring.seconds);
    ASSIGN_OR_RETURN(const SiteProfile profile,
                     ProfileSites(settings_, plan_.fuzzing_bounds, plan_.exploring.seed));
    const std::set<std::string> reached = harness::ReachedSites();
    for (const SiteUse& use : profile.sites) {
      const auto given = settings_.placement.find(use.site.name);
      if (harness::Insertion::IsSite(use.site.place) ||
          (given != settings_.placement.end() && given->second == harness::Treatment::kDrop))
        continue;
      (use.is_set_up_only()              ? result_.set_up_only
       : reached.contains(use.site.name) ? result_.sites
                                         : result_.never_reached)
          .push_back(use.site.name);
    }
    return absl::OkStatus();
  }

  harness::Settings Keeping(const SiteSet& kept) const {
    harness::Settings settings = settings_;
    for (size_t site = 0; site < result_.sites.size(); ++site) {
      if (!kept.contains(site)) settings.placement[result_.sites[site]] = harness::Treatment::kDrop;
    }
    return settings;
  }

  // What fails among the scenario's calls if only these sites are kept.
  absl::StatusOr<std::optional<harness::Scenario>> Reuse(const SiteSet& kept,
                                                         const harness::Scenario& scenario,
                                                         bool shrinks) {
    if (harness::IsTimeUp()) return harness::TimeUpError();
    ASSIGN_OR_RETURN(const auto session, harness::Session::Open(Keeping(kept)));
    ASSIGN_OR_RETURN(const CallSearch search,
                     SearchSameCalls(*session, scenario, kExecutionsPerReuse));
    if (!search.finding) return std::nullopt;
    ASSIGN_OR_RETURN(const auto whole, session->Run(search.finding->scenario));
    if (!shrinks || !whole) return search.finding->scenario;
    const Shrunk shrunk =
        Shrink(*session, *whole, plan_.shrink_seconds, {plan_.exploring.bounds.threads});
    result_.is_shrinking_cut_short |= shrunk.was_cut_short;
    return shrunk.finding.scenario;
  }

  // Puts back as many sites as the failure survives, which rules out the most.
  absl::Status Learn(SiteSet kept, harness::Scenario scenario) {
    SiteSet demanded;
    for (size_t site = 0; site < result_.sites.size(); ++site) {
      if (!kept.insert(site).second) continue;
      ASSIGN_OR_RETURN(std::optional<harness::Scenario> still_failing,
                       Reuse(kept, scenario, /*shrinks=*/false));
      if (still_failing) {
        scenario = *std::move(still_failing);
      } else {
        kept.erase(site);
        demanded.insert(site);
      }
    }
    // The target fails with every site, beyond what its own trial saw.
    if (demanded.empty()) result_.failure = {.stop = {}, .scenario = scenario};
    demands_.push_back({demanded, std::move(scenario)});
    Narrow(demanded);
    return absl::OkStatus();
  }

  // Berge's algorithm for minimal hitting sets.
  void Narrow(const SiteSet& demanded) {
    std::vector<SiteSet> grown;
    for (const SiteSet& kept : candidates_) {
      if (Meets(kept, demanded)) grown.push_back(kept);
      for (const size_t site : Meets(kept, demanded) ? SiteSet() : demanded)
        grown.emplace_back(kept).insert(site);
    }
    std::stable_sort(grown.begin(), grown.end(),
                     [](const SiteSet& a, const SiteSet& b) { return a.size() < b.size(); });
    candidates_.clear();
    for (const SiteSet& kept : grown) {
      if (harness::IsTimeUp()) break;
      const auto is_within = [&kept](const SiteSet& smaller) {
        return std::includes(kept.begin(), kept.end(), smaller.begin(), smaller.end());
      };
      if (std::none_of(candidates_.begin(), candidates_.end(), is_within))
        candidates_.push_back(kept);
    }
    if (candidates_.size() > kMaxCandidates)
      result_.gap = "there are too many minimal placements to try them all";
  }

  absl::Status Justify(const SiteSet& kept) {
    MinimalPlacement& placement =
        result_.placements.emplace_back(MinimalPlacement{{}, Keeping(kept), {}});
    for (const size_t site : kept) placement.kept.push_back(result_.sites[site]);
    for (const size_t site : kept) {
      SiteSet fewer = kept;
      fewer.erase(site);
      std::optional<harness::Scenario> reason;
      for (auto demand = demands_.begin(); demand != demands_.end() && !reason; ++demand) {
        if (Meets(fewer, demand->sites)) continue;
        ASSIGN_OR_RETURN(reason, Reuse(fewer, demand->scenario, /*shrinks=*/true));
      }
      if (!reason) {
        ASSIGN_OR_RETURN(const Trial trial, TryPlacement(plan_, Keeping(fewer)));
        if (trial.finding) reason = trial.finding->scenario;
      }
      if (reason) placement.reasons[result_.sites[site]] = *reason;
      if (!reason)
        result_.gap = absl::StrCat("no counterexample shows that ", result_.sites[site],
                                   " is needed beside the others");
    }
    return absl::OkStatus();
  }

  const TrialPlan& plan_;
  const harness::Settings& settings_;
  std::set<SiteSet> holding_;
  std::vector<Demand> demands_;
  std::vector<SiteSet> candidates_ = {SiteSet()};
  Minimization result_;
};

}  // namespace

absl::StatusOr<Minimization> Minimize(const TrialPlan& plan, const harness::Settings& settings) {
  return Minimizer(plan, settings).Run();
}

}  // namespace crashline::fuzz
