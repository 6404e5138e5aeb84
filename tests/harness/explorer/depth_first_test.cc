// The reductions of steps against a search without them, on random programs.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "harness/explorer/explorer.h"
#include "shadow_pm/memory/models.h"

namespace crashline::harness {
namespace {

constexpr int kPrograms = 1000;
constexpr size_t kMostCalls = 4;

// What the oracle would hold an image to.
struct Demands {
  std::array<std::optional<uint64_t>, kMostCalls> results = {};
  // By call: those that it cannot come before. All, if it has not begun.
  std::array<uint32_t, kMostCalls> after = {~0U, ~0U, ~0U, ~0U};

  bool Include(const Demands& other) const {
    for (size_t call = 0; call < kMostCalls; ++call) {
      if ((other.results[call] && results[call] != other.results[call]) ||
          (other.after[call] & ~after[call]) != 0)
        return false;
    }
    return true;
  }
  bool operator<(const Demands& other) const {
    return std::tie(results, after) < std::tie(other.results, other.after);
  }
};

class Collector final : public Judge {
 public:
  bool JudgeImage(Chain& chain, std::vector<shadow::CellId>* /*read*/) override {
    return Note(chain, chain.eras().image().content().value());
  }

  bool JudgeEnd(Chain& chain) override {
    if (!chain.referee().AdvanceTo(chain.eras().record().end())) return false;
    chain.eras().image().KeepEverything();
    return Note(chain, ~chain.eras().image().content().value());
  }

  std::map<uint64_t, std::set<Demands>> outcomes;
  uint64_t executions = 0;

 private:
  bool Note(const Chain& chain, uint64_t image) {
    Demands demands;
    uint32_t returned = 0;
    for (size_t i = 0; i < chain.eras().current().moment.history_events; ++i) {
      const oracle::HistoryEvent& event = chain.eras().record().history()[i].event;
      const size_t call = event.call.args[0] >> 8 & (kMostCalls - 1);
      if (event.kind == oracle::HistoryEvent::Kind::kInvoke) {
        demands.after[call] = returned;
      } else {
        demands.results[call] = event.result.value();
        returned |= 1 << call;
      }
    }
    outcomes[image].insert(demands);
    return true;
  }
};

Scenario RandomScenario(Random& random) {
  Era era = {.workload = Workload(2 + random.Below(2)),
             .crash = {random.OneIn(3) ? Crash::Kind::kNone : Crash::Kind::kEvery}};
  const size_t calls = era.workload.size() + static_cast<int>(random.OneIn(4));
  for (size_t call = 0; call < calls; ++call) {
    // A key's second byte says which call it is, and its first how long.
    const uint64_t key = random.Next() << 16 | call << 8 | random.Below(16 / calls - 1);
    era.workload[call % era.workload.size()].push_back({0, {key}});
  }
  return {{era}};
}

Collector Collect(Chain& chain, const Scenario& calls, Reductions reductions) {
  Collector collector;
  ScenarioRunner runner(chain, collector);
  const uint64_t before = chain.status().counts().executions;
  const absl::StatusOr<Exploration> exploration =
      Explore(runner, {.bounds = {}, .reductions = reductions, .calls_of = &calls});
  EXPECT_EQ(exploration.status(), absl::OkStatus());
  EXPECT_FALSE(exploration->finding) << exploration->finding->stop.detail;
  EXPECT_EQ(exploration->gap, "");
  collector.executions = chain.status().counts().executions - before;
  return collector;
}

bool Covers(const Collector& search, const Collector& other) {
  return std::all_of(other.outcomes.begin(), other.outcomes.end(), [&](const auto& outcome) {
    const auto own = search.outcomes.find(outcome.first);
    return own != search.outcomes.end() &&
           std::all_of(outcome.second.begin(), outcome.second.end(), [&](const Demands& wanted) {
             return std::any_of(own->second.begin(), own->second.end(),
                                [&](const Demands& demands) { return demands.Include(wanted); });
           });
  });
}

class DepthFirstTest : public testing::TestWithParam<const char*> {};

TEST_P(DepthFirstTest, JudgesEachImageAsStrictlyAsASearchOfEveryStep) {
  const std::unique_ptr<Chain> chain = *Chain::Create(
      {.target = *FindTarget("random-programs"), .model = *shadow::FindModel(GetParam())});
  uint64_t reduced_executions = 0;
  uint64_t full_executions = 0;
  for (int seed = 0; seed < kPrograms; ++seed) {
    Random random(seed);
    const Scenario calls = RandomScenario(random);
    // The specification sees no results, and the collector reads no image.
    const Collector reduced = Collect(*chain, calls, {.histories = false, .lookalikes = false});
    Reductions states_alone = Reductions::None();
    states_alone.states = true;
    const Collector full = Collect(*chain, calls, states_alone);
    EXPECT_TRUE(Covers(reduced, full)) << "lost an outcome with seed " << seed;
    EXPECT_TRUE(Covers(full, reduced)) << "invented an outcome with seed " << seed;
    reduced_executions += reduced.executions;
    full_executions += full.executions;
  }
  EXPECT_LT(4 * reduced_executions, full_executions);
}

INSTANTIATE_TEST_SUITE_P(EachModel, DepthFirstTest,
                         testing::Values("px86", "px86-sim", "eadr", "parm", "epoch", "ptso"),
                         [](const auto& info) { return std::to_string(info.index); });

}  // namespace
}  // namespace crashline::harness
