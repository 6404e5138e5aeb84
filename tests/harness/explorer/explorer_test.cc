#include "harness/explorer/explorer.h"

#include <set>

#include "support/program.h"

namespace crashline::harness {
namespace {

// Notes all that a search comes across, and goes on past any violation.
class Collector final : public Judge {
 public:
  bool JudgeImage(Chain& chain, std::vector<shadow::CellId>* /*read*/) override {
    images.insert(Mix(chain.eras().image().content().value(), chain.eras().depth()));
    if (!chain.referee().JudgeImage(nullptr)) {
      failing_images.insert(chain.eras().image().content().value());
      chain.Conclude().IgnoreError();
    }
    return true;
  }

  // What each call returned, whichever thread made it.
  bool JudgeEnd(Chain& chain) override {
    uint64_t hash = chain.eras().depth();
    for (const EraRecord::Entry& entry : chain.eras().record().history())
      hash += Mix(entry.event.call.operation, entry.event.call.args[0], entry.event.result.value(),
                  entry.event.kind);
    results.insert(hash);
    return true;
  }

  std::set<uint64_t> images;
  std::set<uint64_t> failing_images;
  std::set<uint64_t> results;
  uint64_t executions = 0;
};

// The collector reads neither images nor the oracle; see reductions_test.cc for the other two.
constexpr Reductions kKeepingImages = {.histories = false, .lookalikes = false};

struct Comparison {
  const char* target;
  const char* dropped;
  Bounds bounds;
  bool keeps_states;  // Without it the lists have billions of schedules.
};

Collector Collect(const Comparison& comparison, Reductions reductions, Shard shard = {}) {
  Settings settings = {*FindTarget(comparison.target)};
  if (*comparison.dropped != '\0') settings.placement[comparison.dropped] = Treatment::kDrop;
  const std::unique_ptr<Chain> chain = *Chain::Create(settings);
  Collector collector;
  ScenarioRunner runner(*chain, collector);
  const absl::StatusOr<Exploration> exploration =
      Explore(runner, {.bounds = comparison.bounds,
                       .shard = shard,
                       .reductions = reductions,
                       .on_finding = [](const Finding&) { return true; }});
  EXPECT_EQ(exploration->gap, "");
  collector.executions = chain->status().counts().executions;
  return collector;
}

class ReductionTest : public testing::TestWithParam<Comparison> {};

TEST_P(ReductionTest, LosesNoOutcome) {
  const Collector reduced = Collect(GetParam(), kKeepingImages);
  Reductions few = Reductions::None();
  few.states = GetParam().keeps_states;
  const Collector full = Collect(GetParam(), few);
  EXPECT_EQ(reduced.images, full.images);
  EXPECT_EQ(reduced.failing_images, full.failing_images);
  EXPECT_EQ(reduced.results, full.results);
  EXPECT_EQ(reduced.failing_images.empty(), *GetParam().dropped == '\0');
  EXPECT_GT(reduced.images.size(), 3);
  EXPECT_LT(reduced.executions, full.executions);
}

INSTANTIATE_TEST_SUITE_P(
    All, ReductionTest,
    testing::Values(Comparison{"tiny", "", {2, 3, 2, 2}, false},
                    Comparison{"tiny-buffered", "", {2, 2, 2, 1}, false},
                    Comparison{"tiny-non-temporal", "", {2, 2, 2, 1}, false},
                    Comparison{"tiny-buffered", "", {3, 3, 2, 1}, true},
                    Comparison{"link-free-basic", "", {1, 3, 2, 2}, false},
                    Comparison{"link-free-basic", "", {2, 3, 2, 1}, true},
                    Comparison{"link-free-basic", "found.curr", {2, 2, 2, 1}, true},
                    Comparison{"harris-durable", "", {2, 3, 2, 1}, true},
                    Comparison{"harris-durable", "insert.pred-origin", {2, 2, 2, 1}, true}),
    [](const auto& info) {
      return test::Identifier(info.param.target) + "_" + std::to_string(info.index);
    });

TEST(ExplorerTest, ShardsTogetherLoseNoOutcome) {
  const Comparison search = {"link-free-basic", "found.curr", {2, 3, 2, 2}, true};
  const Collector whole = Collect(search, kKeepingImages);
  Collector joined;
  for (int index = 0; index < 6; ++index) {
    Collector part = Collect(search, kKeepingImages, {index, 6});
    EXPECT_LT(part.executions, whole.executions / 2);
    EXPECT_LT(part.results.size(), whole.results.size());
    joined.images.merge(part.images);
    joined.failing_images.merge(part.failing_images);
    joined.results.merge(part.results);
  }
  EXPECT_EQ(joined.images, whole.images);
  EXPECT_EQ(joined.failing_images, whole.failing_images);
  EXPECT_EQ(joined.results, whole.results);
}

// What the search finds, if it covers its bounds.
std::optional<Stop::Kind> KindFound(const char* target, Bounds bounds) {
  const std::unique_ptr<Chain> chain = *Chain::Create({*FindTarget(target)});
  Judge judge;
  ScenarioRunner runner(*chain, judge);
  const Exploration exploration = *Explore(runner, {.bounds = bounds});
  if (exploration.finding) return exploration.finding->stop.kind;
  EXPECT_EQ(exploration.gap, "");
  return std::nullopt;
}

TEST(ExplorerTest, CrashesDifferInWhatOnlyALaterCallReads) {
  EXPECT_EQ(KindFound("litter", {1, 3, 2, 1}), std::nullopt);
  EXPECT_EQ(KindFound("litter/broken", {1, 2, 2, 1}), Stop::Kind::kAbort);
}

TEST(ExplorerTest, TheProbeDoesNotDecideWhatACrashLeftOpen) {
  EXPECT_EQ(KindFound("undecided", {1, 4, 2, 1}), std::nullopt);
}

TEST(ExplorerTest, ARunThatComesRoundToItsOwnStateGoesOnUntilItHangs) {
  EXPECT_EQ(KindFound("standoff", {2, 2, 1, 0}), std::nullopt);
  EXPECT_EQ(KindFound("standoff/broken", {2, 2, 1, 0}), Stop::Kind::kHang);
}

TEST(ExplorerTest, ThreadsWithOtherCallsStartInEitherOrder) {
  EXPECT_EQ(KindFound("overtaken", {2, 2, 1, 0}), std::nullopt);
  EXPECT_EQ(KindFound("overtaken/broken", {2, 2, 1, 0}), Stop::Kind::kAbort);
}

TEST(ExplorerTest, ACallThatOnlySleptIsNotForgotten) {
  EXPECT_EQ(KindFound("drowsy", {2, 3, 1, 0}), std::nullopt);
  EXPECT_EQ(KindFound("drowsy/broken", {2, 2, 1, 0}), std::nullopt);
  EXPECT_EQ(KindFound("drowsy/broken", {2, 3, 1, 0}), Stop::Kind::kAbort);
}

TEST(ExplorerTest, ASpecificationsOwnProbeIsAsked) {
  EXPECT_EQ(KindFound("own-probe", {1, 2, 2, 1}), std::nullopt);
  EXPECT_EQ(KindFound("own-probe/broken", {1, 2, 2, 1}), Stop::Kind::kIllegalResult);
}

using ExploreCommandTest = test::ProgramTest;

TEST_F(ExploreCommandTest, CutShortItSaysHowFarItGot) {
  const auto result = CrashlineJson(
      {"explore", "link-free", "--threads", "8", "--calls", "50", "--seconds", "0.5"}, 3);
  EXPECT_EQ(result["verdict"], "inconclusive");
  EXPECT_EQ(result["gap"], "it was cut short");
  EXPECT_EQ(result["bounds"]["calls"], 50);
  EXPECT_LT(result.value("covered", nlohmann::json{{"calls", 0}})["calls"], 50);
}

TEST_F(ExploreCommandTest, JobsAndReductionsDoNotChangeTheVerdict) {
  for (const test::Words& flags :
       {test::Words{"--jobs", "3"}, test::Words{"--no-reduction", "--threads", "1"}}) {
    using test::operator+;
    EXPECT_EQ(CrashlineJson(test::Words{"explore", "link-free"} + flags, 0)["covered"]["calls"], 3);
    EXPECT_EQ(CrashlineJson(
                  test::Words{"explore", "link-free", "--drop", "trim.curr", "--no-shrink"} + flags,
                  1)["calls"],
              2);
  }
}

TEST_F(ExploreCommandTest, AnyNumberOfJobsMakesTheSameSearch) {
  const auto search = [this](const char* jobs) {
    auto result = CrashlineJson({"explore", "link-free", "--crashes", "2", "--jobs", jobs}, 0);
    result.erase("seconds");
    return result;
  };
  const nlohmann::json alone = search("1");
  EXPECT_EQ(search("2"), alone);
  EXPECT_EQ(search("5"), alone);
}

TEST_F(ExploreCommandTest, AnyNumberOfJobsFindsTheSameCase) {
  const auto find = [this](const char* jobs) {
    return CrashlineJson({"explore", "link-free", "--drop", "contains.deleted", "--threads", "3",
                          "--calls", "4", "--no-shrink", "--jobs", jobs},
                         1)["case"];
  };
  // A case is named by its content.
  const nlohmann::json alone = find("1");
  EXPECT_EQ(find("2"), alone);
  EXPECT_EQ(find("7"), alone);
}

TEST_F(ExploreCommandTest, NoJobSkipsAnOrderOfThreadsThatTheTargetTellsApart) {
  for (const char* target : {"rarely-asks/0", "rarely-asks/1"}) {
    for (const char* jobs : {"1", "2", "3", "4", "8"})
      Json({test::TestProgram("targets-O2"), "explore", target, "--calls", "2", "--jobs", jobs,
            "--no-shrink"},
           1);
  }
}

}  // namespace
}  // namespace crashline::harness
