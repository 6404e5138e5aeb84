#include "harness/scenario/sites.h"

#include <algorithm>
#include <mutex>
#include <tuple>

#include "absl/container/flat_hash_map.h"
#include "harness/scenario/names.h"
#include "harness/scenario/sections.h"

namespace crashline::harness {
namespace {

uint32_t NumberOf(const std::string& name) {
  // Native runs get here from several threads.
  static std::mutex mutex;
  static auto* const kNumbers = new absl::flat_hash_map<std::string, uint32_t>;
  const std::lock_guard lock(mutex);
  return kNumbers->try_emplace(name, kNumbers->size()).first->second;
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

std::set<std::string> ReachedSites() {
  std::set<std::string> names;
  for (const Place& place : AllPlaces()) {
    if (place.kind != PlaceKind::kFunction && (place.reached & ~kWroteFile) != 0)
      names.insert(SiteName(place));
  }
  return names;
}

std::set<std::string> SitesThatMissThePool() {
  std::set<std::string> names;
  for (const Place& place : AllPlaces()) {
    if ((place.reached & kFlushedOutsidePool) != 0) names.insert(SiteName(place));
  }
  for (const Place& place : AllPlaces()) {
    if ((place.reached & kFlushedInPool) != 0) names.erase(SiteName(place));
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
