// A worker that begins in its parent's process is as good as one that is forked at once.

#include "support/program.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;

class HeadStartTest : public ProgramTest {
 protected:
  // Known cases, even none, leave no head start.
  void ExpectSameAsForked(const Words& fuzz, int status) const {
    SCOPED_TRACE(testing::PrintToString(fuzz));
    fs::create_directory(folder_ / "none");
    nlohmann::json early = Json(fuzz, status);
    nlohmann::json forked = Json(fuzz + Words{"--known", "none"}, status);
    for (const char* key : {"seconds", "known", "mended", "undecided"}) {
      early.erase(key);
      forked.erase(key);
    }
    EXPECT_EQ(early, forked);
  }

  static Words Fuzz(const std::string& target) {
    return {TestProgram("hazards"), "fuzz", target, "--runs", "200"};
  }
};

TEST_F(HeadStartTest, ItFindsAndCountsTheSame) {
  const Words fuzz = {BuildPath("bin/crashline"), "fuzz", "link-free"};
  for (const char* site : {"insert.node", "contains.deleted"})
    ExpectSameAsForked(fuzz + Words{"--drop", site, "--runs", "100000", "--no-shrink"}, 1);
  ExpectSameAsForked(fuzz + Words{"--runs", "2500"}, 0);
  ExpectSameAsForked(fuzz + Words{"--runs", "100", "--threads", "6", "--calls", "20"}, 0);
  ExpectSameAsForked(fuzz + Words{"--runs", "40", "--deep"}, 0);
}

TEST_F(HeadStartTest, AWorkerGoesOnFromTheMiddleOfARun) {
  ExpectSameAsForked(Fuzz("calls-out"), 0);
  ExpectSameAsForked(Fuzz("calls-out/broken"), 1);
}

TEST_F(HeadStartTest, WhatEndsAWorkerLeavesItsParentToSaveTheCase) {
  for (const char* target : {"loses-its-stack", "overruns-a-global"}) {
    const auto found = Json(Fuzz(target), 1);
    EXPECT_THAT(found["summary"], HasSubstr("A worker ended with")) << target;
    EXPECT_TRUE(fs::exists(folder_ / found["case"].get<std::string>())) << target;
  }
}

// There is a descriptor for a file, but not two for a pipe.
TEST_F(HeadStartTest, AnEarlyFindingNeedsNoFork) {
#ifdef __has_feature
#if __has_feature(address_sanitizer)
  GTEST_SKIP() << "a sanitizer leaves no head start";
#endif
#endif
  const Words cramped = {"sh", "-c", R"(exec 3>&- 4>&-; ulimit -n 5; exec "$@")", "sh"};
  Json(cramped + Words{BuildPath("bin/crashline"), "fuzz", "link-free", "--drop", "insert.node"},
       1);
  ExpectRefusal(cramped + Fuzz("calls-out"), "cannot start a worker");
}

}  // namespace
}  // namespace crashline::test
