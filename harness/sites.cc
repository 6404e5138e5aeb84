#include "harness/sites.h"

#include <algorithm>
#include <mutex>
#include <tuple>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "harness/names.h"
#include "harness/runtime/models.h"
#include "harness/sections.h"

namespace crashline::harness {
namespace {

uint32_t NumberOf(const std::string& name) {
  // Native runs get here from several threads.
  static std::mutex mutex;
  static auto* const kNumbers = new absl::flat_hash_map<std::string, uint32_t>;
  const std::lock_guard lock(mutex);
  return kNumbers->try_emplace(name, kNumbers->size()).first->second;
}

bool IsSite(const Place& place) {
  return place.kind == PlaceKind::kSite ||
         (place.kind == PlaceKind::kCall && IsFlushHelper(place.name));
}

bool IsIndirectCall(const Place& place) {
  return place.kind == PlaceKind::kCall && place.name[0] == '\0';
}

bool IsAt(const Place& place, absl::string_view name) {
  return absl::EndsWith(absl::StrCat("/", place.file, ":", place.line), absl::StrCat("/", name));
}

}  // namespace

std::string SiteName(const Place& place) {
  return place.kind == PlaceKind::kSite && place.name[0] != '\0' ? place.name : Where(&place);
}

uint32_t SiteNumber(const Place& place) {
  if (place.site == 0) const_cast<Place&>(place).site = NumberOf(SiteName(place)) + 1;
  return place.site - 1;
}

bool BelongsTo(const Place& place, const Target& target) {
  const auto is_in = [&place](const Target* each) {
    return absl::string_view(place.module) == each->info().module;
  };
  return is_in(&target) || std::none_of(AllTargets().begin(), AllTargets().end(), is_in);
}

std::vector<Site> SitesOf(const Target& target) {
  std::vector<Site> all;
  for (const Place& place : AllPlaces()) {
    if (IsSite(place) && BelongsTo(place, target)) all.push_back({SiteName(place), &place});
  }
  const auto order = [](const Site& site) {
    return std::tuple(absl::string_view(site.place->file), site.place->line, site.name);
  };
  std::sort(all.begin(), all.end(),
            [&](const Site& a, const Site& b) { return order(a) < order(b); });
  std::vector<Site> sites;
  for (const Site& site : all) {
    if (std::none_of(sites.begin(), sites.end(),
                     [&](const Site& known) { return known.name == site.name; }))
      sites.push_back(site);
  }
  return sites;
}

absl::StatusOr<std::string> FindSite(const Target& target, absl::string_view name) {
  for (const Place& place : AllPlaces()) {
    if ((IsSite(place) || IsIndirectCall(place)) && BelongsTo(place, target) &&
        (SiteName(place) == name || IsAt(place, name))) {
      return SiteName(place);
    }
  }
  const std::string names = absl::StrJoin(
      SitesOf(target), ", ", [](std::string* out, const Site& site) { out->append(site.name); });
  return absl::NotFoundError(
      absl::StrCat("the target '", target.name(), "' has no site '", name, "'; ",
                   names.empty() ? "it has no flushes or fences" : "its sites are: ", names));
}

std::set<std::string> ReachedSites() {
  std::set<std::string> names;
  for (const Place& place : AllPlaces()) {
    if (place.kind != PlaceKind::kFunction && place.reached != 0) names.insert(SiteName(place));
  }
  return names;
}

Treatments::Treatments(const Placement& placement) {
  for (const auto& [name, treatment] : placement) {
    const uint32_t number = NumberOf(name);
    by_number_.resize(std::max<size_t>(by_number_.size(), number + 1));
    by_number_[number] = treatment;
  }
}

}  // namespace crashline::harness
