// The explorer against random scenarios, on structures with seeded mutants. The two share neither
// the workloads, nor the schedules, nor the choice of crash points and images.

#include "harness/targets/generated.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <string>

#include "fuzz/search/guidance/mutator.h"
#include "harness/engine/session.h"
#include "harness/explorer/explorer.h"

namespace crashline::harness {
namespace {

using generated::Trigger;

constexpr int kSeedsPerTrigger = 8;
// Whatever the explorer finds, so many random scenarios must find too.
constexpr int kRunsToFind = 40'000;
// And so many must find nothing where it found nothing.
constexpr int kRunsToPass = 3'000;

bool RandomScenariosFail(Session& session, Bounds bounds, uint64_t seed, int runs) {
  fuzz::Mutator mutator(*session.settings().target, bounds, seed);
  for (int run = 0; run < runs; ++run) {
    Scenario scenario = mutator.Generate();
    scenario.probe.depth = ProbeDepth::kLook;
    const Verdict verdict = session.Run(scenario);
    EXPECT_EQ(verdict.status(), absl::OkStatus());
    if (!verdict.ok() || verdict->has_value()) return true;
  }
  return false;
}

class GeneratedTest : public testing::TestWithParam<std::string> {
 protected:
  // Returns whether the mutant shows within the bounds.
  static bool Compare(Bounds bounds, uint64_t seed) {
    const auto session = *Session::Open({.target = *FindTarget("generated/" + GetParam())});
    const Exploration exploration = *Explore(session->runner(), {.bounds = bounds});
    const bool is_found = exploration.finding.has_value();
    EXPECT_EQ(RandomScenariosFail(*session, bounds, seed, is_found ? kRunsToFind : kRunsToPass),
              is_found);
    // Only a count of laps may keep the explorer from an answer.
    if (!is_found && generated::mutant.trigger != Trigger::kMisses) EXPECT_EQ(exploration.gap, "");
    return is_found;
  }
};

TEST_P(GeneratedTest, EachSearchFindsWhatTheOtherDoes) {
  Random random(MixText(GetParam()));
  for (int index = 0; index < generated::kTriggers; ++index) {
    const auto trigger = static_cast<Trigger>(index);
    int found = 0;
    for (uint64_t seed = 0; seed < kSeedsPerTrigger; ++seed) {
      SCOPED_TRACE(testing::Message() << "trigger " << index << ", seed " << seed);
      generated::mutant = {trigger, seed + random.Below(2) * 2, random.Next(), seed / 2};
      // A third call hides what a search misses with two, unless it takes a third value.
      const int calls = trigger == Trigger::kValueAtUpdate || seed % 4 == 3 ? 3 : 2;
      const int threads = trigger == Trigger::kOrderOfValues && GetParam() != "names" ? 1 : 2;
      found += static_cast<int>(
          Compare({threads, calls, /*keys=*/2, /*crashes=*/GetParam() == "names" ? 0 : 1}, seed));
    }
    EXPECT_EQ(found > 0, trigger != Trigger::kNever) << "trigger " << index;
  }
}

// An image is skipped if it differs from another only in lines that recovery did not read.
TEST(StraddlingLoadTest, ReadsBothOfItsLines) {
  class Reads final : public Judge {
   public:
    bool JudgeImage(Chain& chain, std::vector<shadow::CellId>* read) override {
      const bool passes = Judge::JudgeImage(chain, read);
      most = std::max(most, chain.process().watch.cells_read().size());
      return passes;
    }

    size_t most = 0;
  } reads;
  generated::mutant = {.third = 1};
  const auto chain = *Chain::Create({.target = *FindTarget("generated/numbers")});
  const Call put = {*chain->settings().target->spec().FindOperation("put"), {1, 1}};
  const Scenario scenario = {{{.workload = {{put}}, .crash = {.kind = Crash::Kind::kEvery}}}};
  EXPECT_FALSE(ScenarioRunner(*chain, reads).Run(scenario)->has_value());
  // The slot's, and the node's two.
  EXPECT_EQ(reads.most, 3);
}

INSTANTIATE_TEST_SUITE_P(SlowEachStructure, GeneratedTest,
                         testing::Values("numbers", "texts", "heap", "files", "names"),
                         [](const auto& info) { return info.param; });

}  // namespace
}  // namespace crashline::harness
