// Every command ends, and says how far it got.

#include <unistd.h>

#include <csignal>

#include "support/program.h"

namespace crashline::test {
namespace {

using testing::Contains;
using testing::HasSubstr;

class EndingTest : public ProgramTest {
 protected:
  EndingTest() { fs::create_directory(folder_ / "stuck"); }

  static Words Targets(const Words& words) { return Words{TestProgram("targets-O2")} + words; }

  // Returns once the target is in a call that never comes back.
  pid_t StartStuck(const Words& words) const {
    fs::remove(folder_ / "stuck/here");
    const pid_t child = Start(Targets(words + Words{"--json"}));
    while (!fs::exists(folder_ / "stuck/here")) usleep(1000);
    return child;
  }

  static pid_t ChildOf(pid_t parent) {
    for (const fs::directory_entry& entry : fs::directory_iterator("/proc")) {
      FILE* file = std::fopen((entry.path() / "stat").c_str(), "r");
      if (file == nullptr) continue;
      pid_t process = 0;
      pid_t its_parent = 0;
      const int fields = std::fscanf(file, "%d (%*[^)]) %*c %d", &process, &its_parent);
      std::fclose(file);
      if (fields == 2 && its_parent == parent) return process;
    }
    ADD_FAILURE() << "no worker";
    return parent;
  }

  // Of a search, the worker. Its parent runs the command, below the supervisor.
  static pid_t WorkerOf(pid_t supervisor) { return ChildOf(ChildOf(supervisor)); }

  void ExpectGap(const Ran& ran, const std::string& words) const {
    ASSERT_EQ(ran.status, 3) << ran;
    EXPECT_EQ(ran.json()["verdict"], "inconclusive");
    EXPECT_THAT(ran.json()["gap"], HasSubstr(words));
  }
};

TEST_F(EndingTest, LongWorkIsNoEndlessLoop) {
  for (const char* program : {"targets-O0", "targets-O2"}) {
    for (const std::string work :
         {"rescan", "compute", "count", "give-up", "take-over", "join", "create"}) {
      const Words explore = {TestProgram(program), "explore", "long/" + work, "--calls", "0"};
      ExpectGap(Run(explore + Words{"--max-steps", "100000", "--json"}), "--max-steps");
      if (work == "rescan") Json(explore, 0);
    }
  }
}

TEST_F(EndingTest, ALoopThatRepeatsIsEndless) {
  for (const std::string loop : {"ring", "measured-ring", "poll"}) {
    EXPECT_THAT(
        Json(Targets({"explore", "endless/" + loop, "--max-steps", "100000"}), 1)["summary"],
        HasSubstr("an endless loop"));
  }
  const Words explore = Targets({"explore", "--calls", "1", "--max-steps", "100000"});
  EXPECT_EQ(Json(explore + Words{"patient-lock/broken"}, 1)["kind"], "lock survived the crash");
  Json(explore + Words{"patient-lock"}, 0);
}

TEST_F(EndingTest, ASignalEndsACommandThatIsStuck) {
  WriteFile(folder_ / "a.case",
            "crashline-case 1\ntarget stuck/recovery\nera\ncrash anywhere 1\nend\n");
  int count = 0;
  for (const Words& command : {Words{"fuzz", "stuck/create", "--runs", "100"},
                               {"fuzz", "stuck/recovery", "--runs", "100"},
                               {"explore", "stuck/recovery"},
                               {"minimize", "stuck/recovery"},
                               {"compare", "stuck/create"},
                               {"sites", "stuck/create"},
                               {"stress", "stuck/recovery"},
                               {"replay", "a.case"},
                               {"shrink", "a.case"},
                               {"corpus", "merge", "merged", "a.case"}}) {
    SCOPED_TRACE(command[0]);
    const pid_t child = StartStuck(command);
    kill(child, ++count % 2 == 0 ? SIGINT : SIGTERM);
    ExpectGap(Wait(child), "it was interrupted");
  }
}

TEST_F(EndingTest, AStuckSearchEndsAtItsTimeAndDoesNotPass) {
  for (const Words& command : {Words{"fuzz", "stuck/create"},
                               {"fuzz", "stuck/recovery"},
                               {"explore", "stuck/recovery"},
                               {"stress", "stuck/create"}})
    Json(Targets(command + Words{"--seconds", "0.2"}), 3);
}

TEST_F(EndingTest, AWorkerKilledFromOutsideIsNoViolation) {
  for (const int signal : {SIGKILL, SIGHUP, SIGABRT}) {
    for (const Words& command :
         {Words{"fuzz", "--runs", "100"}, {"explore"}, {"minimize", "--runs", "0"}, {"stress"}}) {
      SCOPED_TRACE(command[0]);
      const pid_t child = StartStuck(command + Words{"stuck/recovery"});
      kill(command[0] == "stress" ? ChildOf(child) : WorkerOf(child), signal);
      ExpectGap(Wait(child), "killed from outside");
    }
  }
  const pid_t supervisor = StartStuck({"explore", "stuck/create"});
  kill(ChildOf(supervisor), SIGKILL);
  ExpectGap(Wait(supervisor), "killed from outside");
  EXPECT_FALSE(fs::exists(folder_ / "crashline-out"));
}

TEST_F(EndingTest, AWorkerThatTheTargetEndsIsAViolation) {
  EXPECT_THAT(Json(Targets({"fuzz", "ends-worker", "--runs", "100"}), 1)["summary"],
              HasSubstr("exit status 0"));
}

TEST_F(EndingTest, ShrinkingSaysWhenItWasCutShort) {
  const Words fuzz = {"fuzz", "link-free", "--drop", "insert.node", "--runs", "3000"};
  const auto hurried = CrashlineJson(fuzz + Words{"--shrink-seconds", "1e-30"}, 1);
  EXPECT_THAT(hurried["cut_short"], Contains("shrinking"));
  EXPECT_THAT(hurried["cut_short"], Contains("advice"));
  CrashlineJson({"replay", hurried["case"]}, 1);
  const auto whole = CrashlineJson(fuzz + Words{"--shrink-seconds", "1000"}, 1);
  EXPECT_TRUE(whole["cut_short"].empty());
  EXPECT_FALSE(whole["advice"].empty());
}

}  // namespace
}  // namespace crashline::test
