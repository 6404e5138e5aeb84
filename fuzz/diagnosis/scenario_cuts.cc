#include "fuzz/diagnosis/scenario_cuts.h"

#include <algorithm>
#include <set>
#include "harness/scenario/workloads.h"

namespace crashline::fuzz {
namespace {

using harness::Crash;
using harness::Era;
using harness::Scenario;

template <typename T>
void EraseAt(std::vector<T>& items, size_t index) {
  items.erase(items.begin() + static_cast<ptrdiff_t>(index));
}

bool HasKey(const oracle::Spec& spec, const Call& call) {
  return spec.operations()[call.operation].first == Argument::kKey;
}

std::set<uint64_t> KeysOf(const oracle::Spec& spec, const Scenario& scenario) {
  std::set<uint64_t> keys;
  for (const Era& era : scenario.eras) {
    for (const std::vector<Call>& thread : era.workload) {
      for (const Call& call : thread) {
        if (HasKey(spec, call)) keys.insert(call.args[0]);
      }
    }
  }
  return keys;
}

template <typename Change>
Scenario WithThreads(Scenario scenario, Change change) {
  for (Era& era : scenario.eras) std::for_each(era.workload.begin(), era.workload.end(), change);
  scenario.DropIdleThreads();
  return scenario;
}

void CutEras(const Scenario& scenario, std::vector<Scenario>& cuts) {
  for (size_t era = scenario.eras.size(); era-- > 0 && scenario.eras.size() > 1;) {
    EraseAt(cuts.emplace_back(scenario).eras, era);
    if (era == 0) continue;
    // With no crash between: one thread makes the earlier era's calls first.
    for (size_t thread = 0; thread < scenario.eras[era].workload.size(); ++thread) {
      Scenario& joined = cuts.emplace_back(scenario);
      std::vector<Call>& calls = joined.eras[era].workload[thread];
      for (const std::vector<Call>& earlier : scenario.eras[era - 1].workload)
        calls.insert(calls.begin(), earlier.begin(), earlier.end());
      EraseAt(joined.eras, era - 1);
    }
  }
  if (scenario.eras.back().crash.kind != Crash::Kind::kNone)
    cuts.emplace_back(scenario).eras.back().crash = {};
}

void CutWorkload(const Scenario& scenario, size_t era, std::vector<Scenario>& cuts) {
  const harness::Workload& workload = scenario.eras[era].workload;
  const auto add = [&](auto change) {
    Scenario& cut = cuts.emplace_back(scenario);
    change(cut.eras[era].workload);
    cut.DropIdleThreads();
  };
  for (size_t thread = 0; thread < workload.size(); ++thread) {
    if (workload[thread].size() > 1) add([&](harness::Workload& cut) { cut[thread].clear(); });
  }
  for (size_t thread = 0; thread < workload.size(); ++thread) {
    for (size_t call = workload[thread].size(); call-- > 0;)
      add([&](harness::Workload& cut) { EraseAt(cut[thread], call); });
  }
  for (size_t first = 0; first < workload.size(); ++first) {
    for (size_t second = 0; second < workload.size(); ++second) {
      if (first == second || workload[first].empty() || workload[second].empty()) continue;
      add([&](harness::Workload& cut) {
        cut[first].insert(cut[first].end(), cut[second].begin(), cut[second].end());
        cut[second].clear();
      });
    }
  }
}

}  // namespace

std::vector<Scenario> CutsOf(const oracle::Spec& spec, const Scenario& scenario) {
  std::vector<Scenario> cuts;
  CutEras(scenario, cuts);
  const std::set<uint64_t> keys = KeysOf(spec, scenario);
  for (const uint64_t key : keys) {
    cuts.push_back(WithThreads(scenario, [&](std::vector<Call>& calls) {
      std::erase_if(calls,
                    [&](const Call& call) { return HasKey(spec, call) && call.args[0] == key; });
    }));
  }
  for (size_t era = 0; era < scenario.eras.size(); ++era) CutWorkload(scenario, era, cuts);
  for (const uint64_t key : keys) {
    if (key == *keys.begin()) continue;
    cuts.push_back(WithThreads(scenario, [&](std::vector<Call>& calls) {
      for (Call& call : calls) {
        if (HasKey(spec, call) && call.args[0] == key) call.args[0] = *std::prev(keys.find(key));
      }
    }));
  }
  return cuts;
}

Scenario Renumbered(const harness::Settings& settings, Scenario scenario) {
  const oracle::Spec& spec = settings.target->spec();
  const std::set<uint64_t> keys = KeysOf(spec, scenario);
  if (settings.prefill == 0 && !scenario.warm_up.exists()) {
    scenario = WithThreads(scenario, [&](std::vector<Call>& calls) {
      for (Call& call : calls) {
        if (HasKey(spec, call))
          call.args[0] = 1 + std::distance(keys.begin(), keys.find(call.args[0]));
      }
    });
  }
  scenario.probe.keys = 0;
  uint64_t next_value = 1;
  for (Era& era : scenario.eras) next_value = harness::NumberValues(spec, era.workload, next_value);
  return scenario;
}

}  // namespace crashline::fuzz
