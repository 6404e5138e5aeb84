#include "fuzz/search/deep/aim.h"

#include <algorithm>
#include <array>
#include <utility>

#include "base/assertions.h"
#include "fuzz/search/guidance/mutator.h"
#include "harness/engine/schedule_chooser.h"
#include "harness/scenario/workloads.h"

namespace crashline::fuzz {
namespace {

using harness::Crash;
using harness::Era;
using harness::Scenario;

constexpr int kPaletteKeys = 5;
constexpr uint32_t kCallsAround = 8;
// The next resize is expected within this many times the present size, or this many inserts.
constexpr uint32_t kRegrowthFactor = 8;
constexpr uint32_t kLeastRegrowth = 1024;

harness::Schedule InWindow(uint64_t window) {
  return {.script = {},
          .strategy = harness::Schedule::Strategy::kWindow,
          .seed = window,
          .has_late_starts = true};
}

}  // namespace

Aim::Aim(const harness::Target& target, const harness::Bounds& bounds, const harness::WarmUp& plan,
         uint32_t calls_before, uint64_t seed)
    : target_(target),
      bounds_(bounds),
      plan_(plan),
      calls_before_(calls_before),
      trigger_(plan.CallAt(target, calls_before)),
      random_(seed) {
  CRASHLINE_ASSERT(calls_before < plan.calls());
}

Scenario Aim::Trigger() { return Finished(Mixed(/*threads=*/1, /*calls=*/1, /*crashes=*/1)); }

Scenario Aim::Next() {
  const uint64_t kind = random_.Below(8);
  if (kind == 0) return Finished(Burst());
  if (kind > 4) return Finished(Mixed(bounds_.threads, bounds_.calls, bounds_.crashes));
  Scenario race = Finished(Mixed(/*threads=*/2, 2 + static_cast<int>(kind == 4), 1));
  if (windows_ != 0 && random_.OneIn(2)) race.eras[0].schedule = InWindow(random_.Below(windows_));
  return race;
}

Scenario Aim::Window(uint32_t window) {
  Scenario scenario = Mixed(/*threads=*/1, /*calls=*/1, /*crashes=*/1);
  // An odd rank, as a key that is present would change nothing.
  const uint64_t key = plan_.KeyOfRank((NearbyRank() - 1) | 1);
  scenario.eras[0].workload.push_back(
      {harness::CallWith(target_.spec(), target_.roles().add, key, 0)});
  scenario = Finished(std::move(scenario));
  scenario.eras[0].schedule = InWindow(window);
  return scenario;
}

// It stays within the size that the plan is known to reach without a crash.
Scenario Aim::Regrow(uint32_t most_calls) {
  Scenario scenario = Trigger();
  scenario.probe.depth = harness::ProbeDepth::kLook;
  scenario.eras.back().crash.kind = Crash::Kind::kSeeded;
  const harness::WarmUp& done = scenario.warm_up;
  const uint32_t present = done.inserts - done.deletes;
  harness::Regrowth& regrowth = scenario.probe.regrowth;
  const bool can_empty = target_.roles().remove.has_value();
  if (done.deletes == 0 || random_.OneIn(2)) {
    // Past the span, the series begins again with the keys that were deleted.
    const uint32_t room = done.deletes != 0 && done.inserts == done.span
                              ? done.deletes
                              : plan_.inserts - done.inserts;
    regrowth.inserts =
        std::min({room, std::max(kRegrowthFactor * present, kLeastRegrowth), most_calls});
  }
  if (can_empty && (regrowth.inserts == 0 || random_.OneIn(2)))
    regrowth.deletes = std::min(present + regrowth.inserts, most_calls - regrowth.inserts);
  return scenario;
}

void Aim::MakeSweep(Scenario& scenario) {
  scenario.probe.sweeps = true;
  if (Crash& crash = scenario.eras.back().crash; crash.kind == Crash::Kind::kEvery)
    crash.kind = Crash::Kind::kSeeded;
}

void Aim::NoteMoved(const std::vector<uint32_t>& ranks) {
  if (!ranks.empty()) moved_ = ranks;
}

uint32_t Aim::RankOfCall(uint32_t index) const {
  return plan_.RankAt(index < plan_.inserts ? index : index - plan_.inserts);
}

// Keys of odd rank are absent, and lie beside present ones in a structure that keeps order.
uint32_t Aim::NearbyRank() {
  const uint64_t source = random_.Below(8);
  const auto around = static_cast<uint32_t>(1 + random_.Below(kCallsAround));
  uint64_t rank = RankOfCall(calls_before_);
  if (source <= 1) return RankOfCall(calls_before_ + around);
  if (source == 2) rank = RankOfCall(calls_before_ - std::min(calls_before_, around));
  if (source == 3) rank = 2 * (1 + random_.Below(plan_.span));
  if (source >= 4 && source <= 6 && !moved_.empty()) rank = moved_[random_.Below(moved_.size())];
  return std::clamp<uint64_t>(rank + random_.Below(3) - 1, 1, 2 * uint64_t{plan_.span});
}

Scenario Aim::Mixed(int threads, int calls, int crashes) {
  const harness::Bounds others = {.threads = std::min(threads, bounds_.threads),
                                  .calls = std::min(calls, bounds_.calls) - 1,
                                  .keys = kPaletteKeys,
                                  .crashes = std::min(crashes, bounds_.crashes)};
  const bool is_race = threads == 2 && crashes == 1;
  Mutator mutator(target_, others, random_.Next());
  Scenario scenario = mutator.Generate();
  if (calls <= 3) {
    while (scenario.eras.size() > 1) scenario = mutator.Generate();
  }

  std::array<uint64_t, kPaletteKeys> palette = {};
  for (uint64_t& key : palette) key = plan_.KeyOfRank(NearbyRank());
  palette[random_.Below(kPaletteKeys)] = plan_.KeyOfRank(RankOfCall(calls_before_));
  harness::ForEachArgument(target_.spec(), scenario, Argument::kKey,
                           [&](uint64_t& key) { key = palette[key - 1]; });

  harness::Workload& first = scenario.eras[0].workload;
  if (is_race && others.threads == 2 && first.size() == 2) {
    first[0].insert(first[0].end(), first[1].begin(), first[1].end());
    first.pop_back();
  }
  if (first.empty() ||
      (static_cast<int>(first.size()) < others.threads && (is_race || random_.OneIn(2))))
    first.emplace(first.begin());
  first[0].insert(first[0].begin(), trigger_);
  return scenario;
}

// A change that a crash left half done may show only once the structure has grown on.
Scenario Aim::Burst() {
  Scenario scenario = Mixed(/*threads=*/1, /*calls=*/1, /*crashes=*/1);
  if (bounds_.crashes == 0 || bounds_.calls == 1) return scenario;
  scenario.eras[0].crash.kind = Crash::Kind::kSeeded;
  Era& next = scenario.eras.emplace_back(Era{.workload = {{}}, .layout = scenario.eras[0].layout});
  const bool follows_plan = random_.OneIn(2);
  for (uint32_t index = 1; index < static_cast<uint32_t>(bounds_.calls); ++index) {
    const uint32_t rank = follows_plan ? RankOfCall(calls_before_ + index) : NearbyRank();
    next.workload[0].push_back(
        harness::CallWith(target_.spec(), trigger_.operation, plan_.KeyOfRank(rank), 0));
  }
  if (bounds_.crashes > 1 && random_.OneIn(2))
    next.crash = {.kind = Crash::Kind::kSeeded, .seed = random_.Next() >> 32};
  return scenario;
}

Scenario Aim::Finished(Scenario scenario) {
  scenario.warm_up = plan_.Until(calls_before_);
  scenario.probe.keys = 0;
  scenario.probe.sample = 1 + (random_.Next() >> 32);
  if (random_.OneIn(4)) scenario.probe.depth = harness::ProbeDepth::kFill;
  uint64_t next_value = 1;
  for (Era& era : scenario.eras) {
    next_value = harness::NumberValues(target_.spec(), era.workload, next_value);
    era.schedule.strategy = harness::RandomStrategy(random_, /*follows_warm_up=*/true);
  }
  harness::ForEachArgument(target_.spec(), scenario, Argument::kValue,
                           [this](uint64_t& value) { value = plan_.Widen(value); });
  return scenario;
}

}  // namespace crashline::fuzz
