#include "harness/runtime/site_list.h"

#include <algorithm>
#include <tuple>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "harness/runtime/stand_ins.h"
#include "harness/scenario/names.h"
#include "harness/scenario/sections.h"

namespace crashline::harness {
namespace {

bool IsFlushHelper(absl::string_view name) {
  if (const auto stand_in = StandInsByName().find(name); stand_in != StandInsByName().end())
    return stand_in->second.kind == CalleeKind::kFlushStandIn;
  return !name.empty() &&
         std::any_of(AllPlaces().begin(), AllPlaces().end(), [name](const Place& place) {
           return place.kind == PlaceKind::kHelperEntry && name == place.name;
         });
}

bool IsSite(const Place& place) {
  return place.kind == PlaceKind::kSite ||
         (place.kind == PlaceKind::kCall && IsFlushHelper(place.name));
}

bool IsIndirectCall(const Place& place) {
  return place.kind == PlaceKind::kCall && place.name[0] == '\0';
}

// It is a site if its file was opened with O_SYNC or O_DSYNC.
bool IsWrite(const Place& place) {
  const absl::string_view name = place.name;
  return place.kind == PlaceKind::kCall &&
         (absl::StartsWith(name, "write") || absl::StartsWith(name, "pwrite")) &&
         StandInsByName().contains(name);
}

bool IsAt(const Place& place, absl::string_view name) {
  return absl::EndsWith(absl::StrCat("/", place.file, ":", place.line), absl::StrCat("/", name));
}

// A quick test, which spares a label the building of all the models.
bool MayGoBy(const Place& place, absl::string_view name) {
  return place.kind == PlaceKind::kSite || absl::StrContains(name, ':');
}

}  // namespace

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
    if (MayGoBy(place, name) && (IsSite(place) || IsIndirectCall(place) || IsWrite(place)) &&
        BelongsTo(place, target) && (SiteName(place) == name || IsAt(place, name))) {
      return SiteName(place);
    }
  }
  const std::string names = absl::StrJoin(
      SitesOf(target), ", ", [](std::string* out, const Site& site) { out->append(site.name); });
  return absl::NotFoundError(absl::StrCat(
      "the target '", target.name(), "' has no site '", name, "'; ",
      names.empty() ? "it has no flushes, fences or syncs" : "its sites are: ", names));
}

}  // namespace crashline::harness
