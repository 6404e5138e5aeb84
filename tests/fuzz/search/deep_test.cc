#include "support/program.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

class DeepTest : public ProgramTest {
 protected:
  nlohmann::json Deep(const std::string& program, const Words& arguments, int status) const {
    return Json(Words{TestProgram(program), "fuzz", "--deep"} + arguments, status);
  }
};

TEST_F(DeepTest, ACaseShrinksToItsLeastWarmUpAndReplaysAlone) {
  const auto found = Deep("faults", {"third-resize", "--runs", "3000"}, 1);
  EXPECT_EQ(found["warm_up"]["inserts"], 768);
  EXPECT_EQ(found["calls"], 1);
  const std::string text = ReadFile(folder_ / found["case"].get<std::string>());
  EXPECT_THAT(text, HasSubstr("\nwarm-up insert 768 delete 0 of "));
  EXPECT_LT(text.size(), 1000);
  const auto replayed = Json({TestProgram("faults"), "replay", found["case"]}, 1);
  EXPECT_EQ(replayed["cases"][0]["searched"], false);
  EXPECT_EQ(replayed["cause"], found["cause"]);
}

TEST_F(DeepTest, EachCaseOfAHeapReplaysAsItWasFound) {
  const auto found =
      Deep("faults",
           {"third-resize", "--runs", "4000", "--seed", "7", "--keep-going", "--no-shrink"}, 1);
  for (const auto& finding : found["findings"]) {
    const auto replayed =
        Json({TestProgram("faults"), "replay", "--shrink-seconds", "0.01", finding["case"]}, 1);
    EXPECT_EQ(replayed["cases"][0]["schedule_fitted"], true);
  }
}

TEST_F(DeepTest, AFullTableIsALimitAndNoBug) {
  const Ran ran = Run({TestProgram("faults_fixed"), "fuzz", "--deep", "race-in-resize", "--runs",
                       "3000", "--json"});
  EXPECT_EQ(ran.status, 0) << ran;
  EXPECT_THAT(ran.json()["deep"]["limits"][0], HasSubstr("after 4096 inserts"));
  EXPECT_THAT(ran.err, HasSubstr("Limit: after 4096 inserts"));
}

TEST_F(DeepTest, ATargetThatIndexesByKeyIsNotBlamedForWideKeys) {
  const auto result = Deep("faults_fixed", {"fence-shown-early", "--runs", "3000"}, 0);
  EXPECT_THAT(result["deep"]["limits"], Not(IsEmpty()));
}

TEST_F(DeepTest, ARefusedInsertThatLeavesAllKeysIntactIsALimit) {
  for (const char* target :
       {"refuses", "throws", "fills-on-delete", "keeps-low-bits", "bounded-queue"}) {
    const auto result = Deep("limited_tables", {target, "--runs", "12000"}, 0);
    EXPECT_THAT(result["deep"]["limits"], Not(IsEmpty())) << target;
  }
}

TEST_F(DeepTest, AnyOtherFailureOfALargeTableIsAFinding) {
  const std::pair<const char*, const char*> bugs[] = {
      {"refusal-drops-key", "returned false"}, {"abort-drops-key", "an abort"},
      {"restart-loses-keys", "is gone"},       {"wrong-value", "has the value"},
      {"lookup-hangs", "an endless loop"},     {"crash-wastes-room", "an abort"},
      {"delete-aborts", "an abort"},           {"damage-shows-when-emptied", "an abort"}};
  for (const auto& [target, summary] : bugs) {
    EXPECT_THAT(
        Deep("limited_tables", {target, "--runs", "5000", "--shrink-seconds", "1"}, 1)["summary"],
        HasSubstr(summary))
        << target;
  }
}

TEST_F(DeepTest, RegrowthAndLateStartsShrinkAndReplay) {
  for (const auto& [target, line] :
       {std::pair("damage-shows-at-next-resize", "\nregrow insert "),
        std::pair("late-starter-in-swap-window", "\n  late-starts\n")}) {
    const auto found = Deep("faults", {target, "--runs", "5000", "--shrink-seconds", "1000"}, 1);
    const std::string text = ReadFile(folder_ / found["case"].get<std::string>());
    EXPECT_THAT(text, testing::AllOf(testing::StartsWith("crashline-case 3\n"), HasSubstr(line)));
    EXPECT_LE(found["calls"], 2);
    const auto replayed = Json({TestProgram("faults"), "replay", found["case"]}, 1);
    EXPECT_EQ(replayed["cases"][0]["searched"], false);
    EXPECT_EQ(replayed["cause"], found["cause"]);
  }
}

TEST_F(DeepTest, ExplicitBoundsStillHold) {
  Json({TestProgram("faults"), "fuzz", "high-key-bits", "--runs", "2000"}, 0);
  EXPECT_LE(Deep("faults", {"high-key-bits", "--keys", "100", "--runs", "2000"},
                 0)["deep"]["most_inserts"],
            50);
  const auto depth =
      Deep("faults", {"third-resize", "--calls", "500", "--runs", "2000"}, 0)["deep"];
  EXPECT_THAT(depth["most_inserts"], testing::AllOf(testing::Gt(100), testing::Lt(500)));
}

TEST_F(DeepTest, TheSameSeedGivesTheSameSearch) {
  const auto search = [this](const char* seed) {
    auto result = CrashlineJson(
        {"fuzz", "link-free", "--deep", "--calls", "200", "--runs", "1500", "--seed", seed}, 0);
    result.erase("seconds");
    return result;
  };
  const auto first = search("3");
  EXPECT_GT(first["deep"]["spots"], 0);
  EXPECT_EQ(search("3"), first);
  EXPECT_NE(search("4")["recoveries"], first["recoveries"]);
}

TEST_F(DeepTest, AShallowBugDoesNotHideADeepOne) {
  const auto findings =
      Json({TestProgram("faults"), "fuzz", "shallow-hides-deep", "--runs", "2000", "--keep-going"},
           1)["findings"];
  ASSERT_EQ(findings.size(), 2);
  EXPECT_EQ(findings[0]["calls"], 0);
  EXPECT_EQ(findings[1]["threads"], 2);
}

TEST_F(DeepTest, ATargetMayAskForItAndAPlainRunSuggestsIt) {
  const std::string program = Compile("growing", R"(#include <crashline/crashline.h>
#include <immintrin.h>
struct Log {
  void Create(crashline::Pool pool) { keys = static_cast<uint64_t*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }
  uint64_t* Find(uint64_t key) { uint64_t* at = keys; while (*at && *at != key) ++at; return at; }
  bool Contains(uint64_t key) { return *Find(key); }
  bool Insert(uint64_t key) {
    uint64_t* at = Find(key);
    if (*at) return false;
    *at = key;
    if (at - keys < 100) _mm_clflush(at);
    else _mm_clflush(keys);
    return true;
  }
  uint64_t* keys;
};
CRASHLINE_TARGET("log", Log, crashline::SetSpec, crashline::Options().Deep());)");
  const Words fuzz = {program, "fuzz", "--threads", "1", "--runs", "4000"};
  EXPECT_EQ(Json(fuzz, 1)["warm_up"]["inserts"], 100);
  const Ran plain = Run(fuzz + Words{"--no-deep"});
  EXPECT_EQ(plain.status, 0);
  EXPECT_THAT(plain.out, HasSubstr("try --deep"));
}

}  // namespace
}  // namespace crashline::test
