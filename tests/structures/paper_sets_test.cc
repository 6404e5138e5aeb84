#include "support/program.h"
#include "support/verdicts.h"

namespace crashline::test {
namespace {

using std::to_string;

class PaperSetTest : public ProgramTest, public testing::WithParamInterface<const char*> {};

TEST_P(PaperSetTest, RaisesNoAlarmWhenFuzzed) {
  const auto result = CrashlineJson({"fuzz", GetParam(), "--runs", "20000"}, 0);
  EXPECT_GT(result["recoveries"], 100000);
  EXPECT_THAT(result["unreached"]["sites"], testing::IsEmpty());
}

TEST_P(PaperSetTest, HoldsWithinSmallBounds) {
  CrashlineJson({"explore", GetParam()}, 0);
  CrashlineJson({"explore", GetParam(), "--model", "eadr"}, 0);
  CrashlineJson({"explore", GetParam(), "--crashes", "3", "--calls", "2"}, 0);
}

TEST_P(PaperSetTest, OnlyHarrisHoldsWithoutOrderWithinALine) {
  const bool holds = GetParam() == std::string("harris-durable");
  const auto result = CrashlineJson({"explore", GetParam(), "--model", "px86-sim"}, holds ? 0 : 1);
  if (!holds) {
    EXPECT_EQ(result["calls"], 1);
  }
}

TEST_P(PaperSetTest, ItsCorpusGivesTheExpectedVerdicts) {
  const auto result =
      CrashlineJson({"replay", "--as-expected", SourcePath("corpus") / GetParam()}, 0);
  EXPECT_GT(result["cases"].size(), 10);
}

INSTANTIATE_TEST_SUITE_P(All, PaperSetTest, testing::ValuesIn(kPaperSets), TextName);

class NeededFlushTest : public ProgramTest, public testing::WithParamInterface<NeededFlush> {
 protected:
  Words Without(const std::string& command) const {
    return {command, GetParam().target, "--drop", GetParam().site};
  }

  void ExpectSmallest(const nlohmann::json& result) const {
    EXPECT_EQ(result["threads"], GetParam().threads);
    EXPECT_EQ(result["calls"], GetParam().calls);
    EXPECT_EQ(result["crashes"], 1);
  }
};

TEST_P(NeededFlushTest, IsFoundOnEachSeedAndReplaysAlike) {
  for (int seed = 1; seed <= 10; ++seed) {
    const auto found = CrashlineJson(
        Without("fuzz") + Words{"--seed", to_string(seed), "--runs", "10000", "--no-shrink"}, 1);
    const auto replayed = CrashlineJson({"replay", found["case"]}, 1);
    for (const char* key : {"summary", "kind", "culprit", "threads", "calls"})
      EXPECT_EQ(found[key], replayed[key]) << key << ", seed " << seed;
    EXPECT_EQ(replayed["cases"][0]["schedule_fitted"], true);
    EXPECT_EQ(replayed["cases"][0]["searched"], false);
  }
}

TEST_P(NeededFlushTest, IsExploredAtItsSmallestSizeAndNoneBelow) {
  ExpectSmallest(CrashlineJson(Without("explore") + Words{"--no-shrink"}, 1));
  CrashlineJson(
      Without("explore") + Words{"--threads", "3", "--calls", to_string(GetParam().calls - 1)}, 0);
  if (GetParam().threads > 1)
    CrashlineJson(Without("explore") + Words{"--threads", "1", "--calls", "4"}, 0);
}

TEST_P(NeededFlushTest, ShrinksToItsSmallestSizeAndNamesTheStore) {
  for (int seed = 1; seed <= 3; ++seed) {
    const auto result =
        CrashlineJson(Without("fuzz") + Words{"--threads", "4", "--calls", "16", "--runs", "10000",
                                              "--seed", to_string(seed)},
                      1);
    ExpectSmallest(result);
    const std::string culprit = result["culprit"];
    std::istringstream source(
        ReadFile(SourcePath("structures") / culprit.substr(0, culprit.find(':'))));
    std::string line;
    for (int number = std::stoi(culprit.substr(culprit.find(':') + 1)); number > 0; --number)
      std::getline(source, line);
    EXPECT_THAT(line, testing::HasSubstr(GetParam().lost_store));
    EXPECT_EQ(result["advice"][0],
              std::string("put ") + GetParam().site + " back as it is written");
  }
}

TEST_P(NeededFlushTest, HasASavedCaseThatPassesWithTheFlushBack) {
  const std::string path = SourcePath("corpus") / GetParam().target /
                           (std::string("without-") + GetParam().site + ".case");
  ExpectSmallest(CrashlineJson({"replay", path}, 1));
  CrashlineJson({"replay", path, "--keep", GetParam().site}, 0);
}

INSTANTIATE_TEST_SUITE_P(All, NeededFlushTest, testing::ValuesIn(kNeededFlushes), FlushName);

struct Mistake {
  const char* target;
  int calls;  // Of the smallest case, which has two threads; 0 if it holds.
};

class MistakeTest : public ProgramTest, public testing::WithParamInterface<Mistake> {};

TEST_P(MistakeTest, GetsItsVerdictFromBothSearches) {
  const int status = GetParam().calls == 0 ? 0 : 1;
  for (const Words& search : {Words{"fuzz", "--runs", "30000"}, Words{"explore", "--no-shrink"}}) {
    const auto result =
        Json(Words{TestProgram("mistakes")} + search + Words{GetParam().target}, status);
    if (status == 0) continue;
    EXPECT_EQ(result["threads"], 2);
    // The fuzzer's deep probe may stand in for a call after the crash.
    EXPECT_THAT(
        result["calls"].get<int>(),
        testing::AnyOf(GetParam().calls, GetParam().calls - static_cast<int>(search[0] == "fuzz")));
  }
}

INSTANTIATE_TEST_SUITE_P(
    All, MistakeTest,
    testing::Values(Mistake{"link-free/failed-insert-skips-valid", 2},
                    Mistake{"link-free-basic/failed-insert-skips-valid", 2},
                    Mistake{"link-free/contains-skips-valid", 2},
                    Mistake{"link-free/insert-flag-first", 2},
                    Mistake{"link-free/delete-flag-first", 3},
                    // The loser of two inserts brings its value back, which a set would not show.
                    Mistake{"link-free/valid-before-link", 2},
                    Mistake{"link-free-basic/valid-before-link", 3},
                    Mistake{"link-free/delete-skips-valid", 0},
                    Mistake{"link-free-basic/delete-skips-valid", 0}),
    [](const auto& info) { return Identifier(info.param.target); });

TEST_F(ProgramTest, HarrisHoldsWithoutItsThreeSpareFlushes) {
  const Words spare = {"harris-durable", "--drop", "found.curr",   "--drop",
                       "trim.pred",      "--drop", "delete.origin"};
  CrashlineJson(Words{"explore"} + spare, 0);
  CrashlineJson(Words{"fuzz", "--runs", "20000"} + spare, 0);
}

TEST_F(ProgramTest, HarrisNeedsItsSentinelsPersisted) {
  EXPECT_EQ(CrashlineJson({"explore", "harris-durable", "--drop", "create.sentinels"}, 1)["calls"],
            0);
}

}  // namespace
}  // namespace crashline::test
