#include "fuzz/search/guidance/mutator.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "harness/engine/schedule_chooser.h"
#include "harness/scenario/settings.h"
#include "harness/scenario/workloads.h"

namespace crashline::fuzz {

using harness::Crash;
using harness::Era;
using harness::Scenario;

Scenario Mutator::GenerateRelay() {
  Scenario scenario;
  // An era that loses nothing leaves about half the keys.
  std::vector<Call> filling;
  for (int key = 1; key <= std::min(bounds_.keys, bounds_.calls - bounds_.threads); ++key) {
    if (bounds_.crashes > 1 && random_.OneIn(2))
      filling.push_back(
          WithKey(harness::RandomCall(target_, 1, random_, /*should_add=*/true), key));
  }
  if (!filling.empty())
    scenario.eras.push_back(
        {.workload = {filling}, .crash = {.kind = Crash::Kind::kPinned, .moment = UINT64_MAX}});
  Era& era = scenario.eras.emplace_back();
  Reschedule(era);
  era.schedule.strategy = harness::Schedule::Strategy::kStall;
  const int first_key = 1 + static_cast<int>(random_.Below(bounds_.keys));
  for (int thread = 0; thread < bounds_.threads; ++thread) {
    const int key = std::min(first_key + static_cast<int>(random_.Below(random_.OneIn(4) ? 3 : 2)),
                             bounds_.keys);
    era.workload.push_back(
        {WithKey(harness::RandomCall(target_, 1, random_, random_.OneIn(4)), key)});
  }
  Fit(scenario);
  return scenario;
}

Call Mutator::WithKey(Call call, uint64_t key) const {
  if (target_.spec().operations()[call.operation].first == Argument::kKey) call.args[0] = key;
  return call;
}

Scenario Mutator::Generate() {
  Scenario scenario;
  scenario.eras.resize(bounds_.crashes > 0 && random_.OneIn(4) ? 1 + SmallUpTo(bounds_.crashes)
                                                               : 1);
  scenario.probe.depth = RandomDepth(4);
  // A few neighbouring keys, so that the calls meet.
  const int keys = SmallUpTo(bounds_.keys);
  const uint64_t skipped_keys = random_.Below(bounds_.keys - keys + 1);
  const int threads =
      std::min(bounds_.threads, random_.OneIn(8) ? 1 : 1 + SmallUpTo(bounds_.threads));
  for (Era& era : scenario.eras) {
    era.workload.resize(threads);
    Reschedule(era);
  }
  const int calls = 1 + SmallUpTo(bounds_.calls);
  for (int index = 0; index < calls; ++index) {
    // Little happens in an empty structure.
    Call call = harness::RandomCall(target_, keys, random_, index == 0 && !random_.OneIn(4));
    if (target_.spec().operations()[call.operation].first == Argument::kKey)
      call.args[0] += skipped_keys;
    Pick(Pick(scenario.eras).workload).push_back(call);
  }
  Fit(scenario);
  return scenario;
}

void Mutator::Mutate(Scenario& scenario) {
  if (random_.OneIn(4)) {
    scenario = Generate();
    return;
  }
  do {
    MutateOnce(scenario);
  } while (random_.OneIn(2));
  Fit(scenario);
}

void Mutator::MutateOnce(Scenario& scenario) {
  Era& era = random_.OneIn(2) ? scenario.eras.back() : Pick(scenario.eras);
  Call call = {};
  switch (random_.Below(16)) {
    case 0:
    case 1:
    case 2:
      return AddCall(era, CallNear(scenario));
    case 3:
    case 4:
      return Reduce(scenario);
    case 5:
      if (TakeCall(era, call)) AddCall(era, CallNear(scenario));
      return;
    case 6:
      if (TakeCall(era, call)) AddCall(Pick(scenario.eras), call);
      return;
    case 7:
      return SplitEra(scenario);
    case 8:
      Pick(scenario.eras).crash = {};
      return;
    case 9:
      scenario.probe.depth = RandomDepth(3);
      return;
    default:
      return Reschedule(era);
  }
}

void Mutator::CrossOver(Scenario& scenario, const Scenario& other) {
  const Era& donor = other.eras[random_.Below(other.eras.size())];
  Era& era = Pick(scenario.eras);
  const uint64_t how = random_.Below(4);
  if (how == 0) {
    era.schedule = donor.schedule;
    era.crash = donor.crash;
  } else if (how == 1) {
    scenario.eras.insert(scenario.eras.begin() + (&era - scenario.eras.data()) + 1, donor);
  } else if (!donor.workload.empty()) {
    if (era.workload.empty() || how == 2) era.workload.emplace_back();
    (how == 2 ? era.workload.back() : Pick(era.workload)) =
        donor.workload[random_.Below(donor.workload.size())];
  }
  Fit(scenario);
}

void Mutator::Reduce(Scenario& scenario) {
  Era& era = Pick(scenario.eras);
  Call unused = {};
  if ((scenario.eras.size() > 1 && random_.OneIn(3)) ||
      (!TakeCall(era, unused) && scenario.eras.size() > 1)) {
    scenario.eras.erase(scenario.eras.begin() + (&era - scenario.eras.data()));
  }
}

void Mutator::Fit(Scenario& scenario) {
  scenario.eras.resize(std::clamp<size_t>(scenario.eras.size(), 1, bounds_.crashes + 1));
  scenario.probe = {scenario.probe.depth, bounds_.keys};
  scenario.warm_up = {};
  scenario.answers = {};
  scenario.DropIdleThreads();
  for (Era& era : scenario.eras)
    era.workload.resize(std::min<size_t>(era.workload.size(), bounds_.threads));
  Call unused = {};
  for (int excess = scenario.Calls() - bounds_.calls; excess > 0;)
    excess -= static_cast<int>(TakeCall(Pick(scenario.eras), unused));
  scenario.DropIdleThreads();

  harness::ForEachArgument(target_.spec(), scenario, Argument::kKey,
                           [this](uint64_t& key) { key = (key - 1) % bounds_.keys + 1; });
  RankValues(scenario);
  for (size_t index = 0; index < scenario.eras.size(); ++index) {
    Era& era = scenario.eras[index];
    era.schedule.fingerprint = 0;
    if (index == static_cast<size_t>(bounds_.crashes)) {
      era.crash = {};
    } else if (index + 1 == scenario.eras.size()) {
      if (era.crash.kind != Crash::Kind::kEvery)
        era.crash = {.kind = Crash::Kind::kEvery, .seed = Seed()};
    } else if (era.crash.kind == Crash::Kind::kNone || era.crash.kind == Crash::Kind::kEvery) {
      era.crash = {.kind = Crash::Kind::kSeeded, .seed = Seed()};
    }
  }
}

// Makes the values 1 to N. They keep their order, and those of new calls fall anywhere in it.
void Mutator::RankValues(Scenario& scenario) {
  std::vector<std::pair<uint64_t, uint64_t*>> values;
  harness::ForEachArgument(target_.spec(), scenario, Argument::kValue,
                           [&values](uint64_t& value) { values.emplace_back(0, &value); });
  for (auto& [rank, value] : values)
    rank = *value != 0 ? 2 * *value : 2 * random_.Below(values.size() + 1) + 1;
  std::ranges::stable_sort(values, {}, &std::pair<uint64_t, uint64_t*>::first);
  for (size_t index = 0; index < values.size(); ++index) *values[index].second = index + 1;
}

harness::ProbeDepth Mutator::RandomDepth(uint64_t odds_of_updates) {
  using enum harness::ProbeDepth;
  const uint64_t draw = random_.Below(2 * odds_of_updates);
  return draw == 0 ? kDeep : draw == 1 ? kFill : kLook;
}

int Mutator::SmallUpTo(int limit) {
  if (limit <= 1) return 1;
  return 1 + static_cast<int>(random_.Below(1 + random_.Below(limit + limit / 2)) % limit);
}

void Mutator::Reschedule(Era& era) {
  // Part of a script stays, so that a saved failure leads to its neighbours.
  era.schedule.script.resize(random_.Below(era.schedule.script.size() + 1));
  era.schedule.strategy = harness::RandomStrategy(random_);
  era.schedule.seed = Seed();
  if (target_.info().options.heap_is_pool && (era.layout == 0 || random_.OneIn(2)))
    era.layout = 1 + (random_.OneIn(2) ? random_.Below(harness::kUniformLayouts) : Seed());
}

// A random call, mostly on a key that another call uses or on a neighbour of that key.
Call Mutator::CallNear(const Scenario& scenario) {
  Call call = harness::RandomCall(target_, bounds_.keys, random_);
  const absl::Span<const Operation> operations = target_.spec().operations();
  const harness::Workload& workload = scenario.eras[random_.Below(scenario.eras.size())].workload;
  if (operations[call.operation].first != Argument::kKey || workload.empty() || random_.OneIn(4))
    return call;
  const std::vector<Call>& thread = workload[random_.Below(workload.size())];
  if (thread.empty()) return call;
  const Call& neighbour = thread[random_.Below(thread.size())];
  if (operations[neighbour.operation].first == Argument::kKey)
    call.args[0] = neighbour.args[0] + (random_.OneIn(3) ? random_.Below(3) - 1 : 0);
  return call;
}

void Mutator::AddCall(Era& era, const Call& call) {
  const size_t thread = random_.Below(std::min<size_t>(era.workload.size() + 1, bounds_.threads));
  if (thread == era.workload.size()) era.workload.emplace_back();
  std::vector<Call>& calls = era.workload[thread];
  calls.insert(calls.begin() + static_cast<ptrdiff_t>(random_.Below(calls.size() + 1)), call);
}

bool Mutator::TakeCall(Era& era, Call& call) {
  if (era.workload.empty()) return false;
  std::vector<Call>& calls = Pick(era.workload);
  if (calls.empty()) return false;
  const auto taken = calls.begin() + static_cast<ptrdiff_t>(random_.Below(calls.size()));
  call = *taken;
  calls.erase(taken);
  return true;
}

// The last era crashes at one point, and a new one follows, perhaps of recovery alone.
void Mutator::SplitEra(Scenario& scenario) {
  Era next;
  Reschedule(next);
  while (!random_.OneIn(3)) AddCall(next, CallNear(scenario));
  scenario.eras.push_back(std::move(next));
}

}  // namespace crashline::fuzz
