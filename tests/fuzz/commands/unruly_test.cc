// Whatever a target or its surroundings do, a command gives an answer, and 0 only if it looked.

#include "support/program.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;

class UnrulyTest : public ProgramTest {
 protected:
  static Words Unruly(const Words& words) { return Words{TestProgram("unruly")} + words; }

  // The command must also write its report.
  nlohmann::json Answer(const Words& words, int status) const {
    SCOPED_TRACE(testing::PrintToString(words));
    fs::remove(folder_ / "report.xml");
    nlohmann::json json = Json(Unruly(words + Words{"--junit", "report.xml"}), status);
    EXPECT_THAT(ReadFile(folder_ / "report.xml"),
                HasSubstr(status == 0   ? R"(failures="0" errors="0")"
                          : status == 1 ? "<failure"
                                        : "<error"));
    return json;
  }
};

TEST_F(UnrulyTest, ASearchThatFinishedNoScenarioDoesNotPass) {
  EXPECT_THAT(Answer({"fuzz", "odd-labels", "--runs", "0"}, 3)["gap"], HasSubstr("no scenario"));
  Answer({"fuzz", "odd-labels", "--runs", "1"}, 0);
  for (const char* command : {"fuzz", "explore", "compare", "minimize", "repair"})
    Json(Unruly({command, "odd-labels", "--seconds", "1e-30"}), 3);
}

TEST_F(UnrulyTest, ASearchGoesOnPastALongRun) {
  for (const Words& search : {Words{"fuzz", "--runs", "12"}, {"explore", "--calls", "1"}}) {
    const Words flags = search + Words{"--threads", "1", "--keys", "3", "--max-steps", "100000"};
    const auto cut = Answer(flags + Words{"slow-key"}, 3);
    EXPECT_THAT(cut["gap"], HasSubstr("--max-steps"));
    ASSERT_EQ(cut["long_runs"].size(), 1);
    EXPECT_THAT(Answer({"replay", cut["long_runs"][0]["case"]}, 3)["gap"],
                HasSubstr("--max-steps"));
    const auto found = Answer(flags + Words{"slow-key/broken", "--no-shrink"}, 1);
    // Only the explorer is sure to meet the long run first.
    EXPECT_TRUE(search[0] == "fuzz" ? cut["runs"] == 12 : found.contains("long_runs"));
  }
}

TEST_F(UnrulyTest, AWalkRoundACycleIsEndlessWhileItFillsAContainer) {
  for (const char* target : {"ring/vector", "ring/deque", "ring/list", "ring/links"})
    EXPECT_THAT(Answer({"explore", target, "--calls", "0", "--no-shrink"}, 1)["summary"],
                HasSubstr("an endless loop"));
  for (const char* target : {"ring/until-size", "ring/until-capacity"}) {
    Answer({"explore", target, "--calls", "0"}, 0);
    Answer({"explore", target, "--calls", "0", "--max-steps", "100000"}, 3);
  }
}

TEST_F(UnrulyTest, AWildLengthIsAFault) {
  for (const std::string run : {"/logged", "/quick"}) {
    const Words explore = {"explore", "--calls", "0", "--no-shrink"};
    Answer(explore + Words{"fits" + run}, 0);
    for (const char* what : {"fill", "copy", "source", "pool", "global"}) {
      EXPECT_THAT(Answer(explore + Words{what + run}, 1)["summary"], HasSubstr("far past the end"));
    }
  }
}

TEST_F(UnrulyTest, ABlockOfAGlobalConstructorIsFreedOnlyOnce) {
  Answer({"explore", "frees-early-block", "--calls", "1", "--crashes", "2"}, 0);
  EXPECT_EQ(Answer({"explore", "frees-early-block/broken"}, 1)["kind"], "double free");
}

TEST_F(UnrulyTest, ATargetThatKillsItsProcessGetsAnAnswerFromEachCommand) {
  for (const std::string target : {"dies-in-call", "dies-in-create"}) {
    const std::string path = Answer({"fuzz", target, "--runs", "100", "--out", target}, 1)["case"];
    Answer({"explore", target}, 1);
    Answer({"replay", path}, 1);
    Answer({"replay", "--as-expected", path}, 0);
    Answer({"shrink", path}, 1);
    Answer({"repair", target}, 2);
    for (const char* command : {"compare", "minimize"})
      EXPECT_THAT(Json(Unruly({command, target}), 2)["error"], HasSubstr("a worker ended with"));
  }
  EXPECT_EQ(Answer({"fuzz", "dies-in-call", "--known", "dies-in-call"}, 3)["known"].size(), 1);
  EXPECT_EQ(Answer({"replay", "dies-in-call", "dies-in-create"}, 1)["cases"].size(), 2);
}

TEST_F(UnrulyTest, ATargetThatHangsItsProcessIsCutShort) {
  EXPECT_THAT(Answer({"fuzz", "hangs-in-create", "--seconds", "1"}, 3)["gap"], HasSubstr("stuck"));
}

TEST_F(UnrulyTest, AClosedPipeLosesNoFile) {
  // The pipe's reader has left before the command starts.
  const Ran ran = Run(Words{"bash", "-c", R"(exec 3> >(:); wait $!; exec "$@" >&3 2>&3)", "-"} +
                      Unruly({"fuzz", "frees-early-block/broken", "--junit", "report.xml"}));
  EXPECT_EQ(ran.status, 1);
  EXPECT_THAT(ReadFile(folder_ / "report.xml"), HasSubstr("<failure"));
  Answer({"replay", "crashline-out"}, 1);
}

TEST_F(UnrulyTest, AnUnwritablePathIsRefusedBeforeTheSearch) {
  WriteFile(folder_ / "file", "");
  for (const char* flag : {"--junit", "--sarif", "--html", "--result", "--out"}) {
    for (const char* path : {"file/below", "/proc/below"}) {
      const Ran ran = Run(Unruly({"explore", "odd-labels", flag, path}));
      EXPECT_EQ(ran.status, 2) << ran;
      EXPECT_THAT(ran.err, HasSubstr("cannot write"));
      EXPECT_EQ(ran.out, "");
    }
    Json(Unruly({"explore", "odd-labels", "--calls", "0", flag, std::string("new/") + flag}), 0);
  }
}

TEST_F(UnrulyTest, ACaseKeepsAnyLabel) {
  const std::string path = Answer({"explore", "odd-labels", "--drop", " outer ", "--drop",
                                   "two\nlines\r", "--drop", R"("quoted\n")"},
                                  1)["case"];
  Answer({"replay", path}, 1);
  Answer({"replay", path, "--keep", " outer "}, 0);
}

TEST_F(UnrulyTest, MaxMemoryBlamesOnlyACallThatTookIt) {
  const Words limit = {"--max-memory", "200M", "--threads", "1"};
  const auto found = Answer(Words{"fuzz", "greedy-call"} + limit, 1);
  EXPECT_THAT(found["summary"], HasSubstr("--max-memory"));
  Answer({"replay", found["case"], "--max-memory", "200M"}, 1);
  Answer(Words{"fuzz", "modest-calls", "--runs", "3"} + limit, 0);
  const Words many = {"fuzz", "modest-calls", "--prefill", "400", "--pool-size", "1M"};
  EXPECT_THAT(Answer(many + limit, 3)["gap"], HasSubstr("--max-memory"));
}

}  // namespace
}  // namespace crashline::test
