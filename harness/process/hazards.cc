#include "harness/process/hazards.h"

#include <sanitizer/common_interface_defs.h>
#include <unistd.h>

#include <algorithm>

#include "harness/scenario/sections.h"

// Null unless the program has a sanitizer.
#pragma weak __sanitizer_set_death_callback

namespace crashline::harness {
namespace {

bool BeginsEarlier(Area a, Area b) { return a.begin < b.begin; }

bool Holds(Area whole, Area part) {
  return whole.Contains(part.begin) && part.bytes <= whole.end() - part.begin;
}

}  // namespace

bool HazardWatcher::CanSeeAll() { return &__sanitizer_set_death_callback == nullptr; }

void HazardWatcher::NoteFatalSignal(int signal) {
  if (current_ != nullptr && current_->thread_ == gettid()) current_->OnFatalSignal(signal);
}

void HazardWatcher::StartWatching() {
  for (const GlobalVariable& global : InstrumentedGlobals())
    globals_.push_back({reinterpret_cast<uintptr_t>(global.address), global.size});
  std::sort(globals_.begin(), globals_.end(), BeginsEarlier);
  thread_ = gettid();
  current_ = this;
}

void HazardWatcher::StopWatching() {
  if (current_ == this) current_ = nullptr;
}

bool HazardWatcher::IsTheTargets(Area area) const {
  if (Holds(kPersistent, area) || Holds(kVolatile, area) || Holds(kStacks, area)) return true;
  const auto after = std::upper_bound(globals_.begin(), globals_.end(), area, BeginsEarlier);
  return after != globals_.begin() && Holds(after[-1], area);
}

}  // namespace crashline::harness
