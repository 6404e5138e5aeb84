// Whole searches with all reductions against those without, on random structures.

#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <set>

#include "harness/explorer/explorer.h"
#include "shadow_pm/memory/models.h"

extern uint64_t random_structure_seed;

namespace crashline::harness {
namespace {

constexpr int kStructures = 200;
constexpr uint64_t kMostExecutions = 10'000;

// Notes each thing that a probe can see, with the states that the oracle then allows.
class Collector final : public Judge {
 public:
  bool JudgeProcess(Chain& chain) override {
    chain.Inspect([&](void* object) { seen_live_ = Look(chain, object); });
    return chain.prober().ProbeLive();
  }
  bool JudgeEnd(Chain& chain) override {
    return chain.referee().JudgeLive() && Note(chain, ~seen_live_);
  }
  bool JudgeImage(Chain& chain, std::vector<shadow::CellId>* read) override {
    uint64_t seen = 0;
    return chain.prober().RecoverAndLook([&](void* object) { seen = Look(chain, object); }) &&
           Note(chain, seen) && chain.referee().JudgeImage(read);
  }

  // Whether it has held all that the other saw to as few states.
  bool Covers(const Collector& other) const {
    return std::ranges::all_of(other.outcomes_, [this](const auto& wanted) {
      return std::ranges::any_of(outcomes_, [&wanted](const auto& own) {
        return own.first == wanted.first && (own.second & ~wanted.second) == 0;
      });
    });
  }

  std::optional<Size> failing_size;
  uint64_t executions = 0;
  std::string gap;

 private:
  static uint64_t Look(const Chain& chain, void* object) {
    return 2 * chain.settings().target->info().calls[0](object, 0, 0, 0).value() +
           chain.eras().depth();
  }

  bool Note(const Chain& chain, uint64_t seen) {
    oracle::Checker checker = chain.eras().current().checker_at_start;
    for (size_t i = 0; i < chain.eras().current().moment.history_events; ++i)
      checker.Observe(chain.eras().record().history()[i].event);
    int allowed = 0;
    for (int state = 0; state < 3; ++state) {
      if (!checker.JudgeProbe({{{0, {3}}, Result::Number(state)}}, true)) allowed |= 1 << state;
    }
    outcomes_.insert({seen, allowed});
    return true;
  }

  uint64_t seen_live_ = 0;
  std::set<std::pair<uint64_t, int>> outcomes_;
};

Collector Collect(Chain& chain, Bounds bounds, Reductions reductions) {
  Collector collector;
  ScenarioRunner runner(chain, collector);
  const uint64_t before = chain.status().counts().executions;
  const absl::StatusOr<Exploration> exploration = Explore(
      runner, {.bounds = bounds, .reductions = reductions, .max_executions = kMostExecutions});
  EXPECT_EQ(exploration.status(), absl::OkStatus());
  collector.gap = exploration->gap;
  if (const std::optional<Finding>& finding = exploration->finding)
    collector.failing_size = {finding->scenario.Calls(), finding->scenario.Threads()};
  collector.executions = chain.status().counts().executions - before;
  return collector;
}

class ReductionsTest : public testing::TestWithParam<const char*> {};

TEST_P(ReductionsTest, KeepEachOutcomeAndTheSmallestFailure) {
  const std::unique_ptr<Chain> chain = *Chain::Create(
      {.target = *FindTarget("random-structure"), .model = *shadow::FindModel(GetParam())});
  // A search that remembers no state ends only within the first two.
  const Bounds all_bounds[] = {{2, 2, 2, 1}, {1, 4, 2, 1}, {2, 3, 2, 1}, {3, 3, 2, 0}};
  uint64_t reduced_executions = 0;
  uint64_t full_executions = 0;
  int compared = 0;
  int failures = 0;
  for (int seed = 0; seed < kStructures; ++seed) {
    SCOPED_TRACE(seed);
    random_structure_seed = Mix(seed, MixText(GetParam()));
    Reductions few = Reductions::None();
    few.states = seed % 4 >= 2;
    const Collector full = Collect(*chain, all_bounds[seed % 4], few);
    if (full.gap == kOutOfExecutions) continue;
    const Collector reduced = Collect(*chain, all_bounds[seed % 4], {});
    ++compared;
    EXPECT_EQ(full.gap + reduced.gap, "");
    EXPECT_TRUE(reduced.failing_size == full.failing_size);
    if (full.failing_size) {
      ++failures;
      continue;
    }
    EXPECT_TRUE(reduced.Covers(full)) << "lost an outcome";
    EXPECT_TRUE(full.Covers(reduced)) << "invented an outcome";
    reduced_executions += reduced.executions;
    full_executions += full.executions;
  }
  EXPECT_GT(compared, kStructures / 2);
  EXPECT_GT(failures, kStructures / 50);
  EXPECT_LT(failures, kStructures / 2);
  EXPECT_LT(10 * reduced_executions, full_executions);
}

INSTANTIATE_TEST_SUITE_P(SlowEachModel, ReductionsTest,
                         testing::Values("px86", "px86-sim", "eadr", "parm", "epoch", "ptso"),
                         [](const auto& info) { return std::to_string(info.index); });

}  // namespace
}  // namespace crashline::harness
