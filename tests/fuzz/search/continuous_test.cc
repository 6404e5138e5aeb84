// Long runs in CI: corpora, interruptions, full disks and shards.

#include <unistd.h>

#include <csignal>
#include <random>

#include "support/program.h"

namespace crashline::test {
namespace {

using std::to_string;
using testing::HasSubstr;

class ContinuousTest : public ProgramTest {
 protected:
  static Words Fuzz(const Words& flags) {
    return Words{BuildPath("bin/crashline"), "fuzz", "link-free"} + flags;
  }

  void AwaitFileIn(const std::string& folder) const {
    while (FilesBelow(folder_ / folder).empty()) usleep(1000);
  }
};

TEST_F(ContinuousTest, ARunResumesFromItsCorpus) {
  const auto first = Json(Fuzz({"--runs", "3000", "--corpus", "corpus"}), 0);
  const auto resumed = Json(Fuzz({"--runs", "0", "--corpus", "corpus"}), 0);
  EXPECT_GT(first["corpus_added"], 20);
  EXPECT_EQ(resumed["corpus_loaded"], first["corpus_added"]);
  EXPECT_EQ(resumed["features"], first["features"]);
  EXPECT_EQ(resumed["corpus_added"], 0);
}

TEST_F(ContinuousTest, MergingKeepsTheCoverageWithFewerCases) {
  const pid_t other = Start(Fuzz({"--runs", "3000", "--seed", "2", "--corpus", "both"}));
  Json(Fuzz({"--runs", "3000", "--corpus", "both"}), 0);
  EXPECT_EQ(Wait(other).status, 0);
  const auto merged = CrashlineJson(
      {"corpus", "merge", "small", "both", SourcePath("corpus/link-free/without-trim.curr.case")},
      0);
  EXPECT_LT(merged["added"], merged["read"]);
  EXPECT_TRUE(fs::remove(folder_ / "small/without-trim.curr.case"));
  EXPECT_EQ(Json(Fuzz({"--runs", "0", "--corpus", "small"}), 0)["features"],
            Json(Fuzz({"--runs", "0", "--corpus", "both"}), 0)["features"]);
  EXPECT_EQ(CrashlineJson({"corpus", "merge", "small", "both"}, 0)["added"], 0);
}

TEST_F(ContinuousTest, AHundredKillsLeaveEveryFileReadable) {
  std::mt19937 random(1);
  for (int kill_count = 0; kill_count < 100; ++kill_count) {
    // A new corpus each time, as a new one is written to all the time.
    Words command = Fuzz({"--seed", to_string(kill_count), "--jobs", "2", "--corpus",
                          "all/" + to_string(kill_count), "--out", "all/out"});
    if (kill_count % 2 == 1) command = command + Words{"--drop", "contains.deleted"};
    const pid_t child = Start(command);
    AwaitFileIn("all/" + to_string(kill_count));
    usleep(random() % 60000);
    kill(child, SIGKILL);
    Wait(child);
  }
  const auto replayed = CrashlineJson({"replay", "all", "--as-expected"}, 0);
  EXPECT_EQ(replayed["cases"].size(), FilesBelow(folder_ / "all").size());
}

TEST_F(ContinuousTest, CtrlCEndsARunInGoodOrder) {
  const pid_t child =
      Start(Fuzz({"--seconds", "1000", "--corpus", "corpus", "--json", "--junit", "report.xml"}));
  AwaitFileIn("corpus");
  kill(child, SIGINT);
  const Ran ran = Wait(child);
  EXPECT_EQ(ran.status, 3);
  EXPECT_EQ(ran.json()["gap"], "it was interrupted");
  EXPECT_EQ(ran.json()["corpus_added"], FilesBelow(folder_ / "corpus").size());
  EXPECT_THAT(ReadFile(folder_ / "report.xml"), HasSubstr("errors=\"1\""));
}

TEST_F(ContinuousTest, WithNoRoomAFindingIsPrintedAndNoFileIsCutOff) {
  // Through a pipe, as the limit on a file's size would hold for a log too.
  const auto without_room = [this](const Words& command) {
    return Run(Words{"bash", "-c", "set -o pipefail; (ulimit -f 0; exec \"$@\") 2>&1 | cat", "-"} +
               command);
  };
  const Ran found = without_room(Fuzz({"--drop", "trim.curr"}));
  EXPECT_EQ(found.status, 1);
  const Ran grown = without_room(Fuzz({"--runs", "100", "--corpus", "corpus"}));
  EXPECT_EQ(grown.status, 2);
  EXPECT_THAT(grown.out, HasSubstr("cannot write corpus/"));
  EXPECT_THAT(FilesBelow(folder_), testing::IsEmpty());
  const size_t start = found.out.rfind("crashline-case 3");
  WriteFile(folder_ / "printed.case",
            found.out.substr(start, found.out.find("\nend\n", start) + 5 - start));
  CrashlineJson({"replay", "printed.case"}, 1);
}

TEST_F(ContinuousTest, CoverageNamesWhatWasNeverReached) {
  const Ran narrow =
      Run(Fuzz({"--runs", "3000", "--threads", "1", "--crashes", "0", "--coverage"}));
  EXPECT_THAT(narrow.out, HasSubstr("Sites never reached: found.curr, contains.deleted"));
  EXPECT_THAT(narrow.out, HasSubstr("Recover (link_free.cc:"));
  const Ran wide = Run(Fuzz({"--runs", "10000", "--coverage"}));
  EXPECT_THAT(wide.out, HasSubstr("Sites never reached: none"));
  EXPECT_THAT(wide.out, testing::Not(HasSubstr("Recover (")));
}

TEST_F(ContinuousTest, ShardsJoinToTheWholeAnswer) {
  const auto shards = [this](const std::string& folder, const Words& search) {
    for (int index = 1; index <= 3; ++index)
      Crashline(search + Words{"--shard", to_string(index) + "/3", "--result",
                               folder + "/" + to_string(index) + ".json"});
  };
  shards("sound", {"explore", "link-free"});
  shards("broken", {"explore", "link-free", "--drop", "contains.deleted"});
  shards("fuzzed", {"fuzz", "link-free", "--runs", "500"});
  CrashlineJson({"merge", "sound"}, 0);
  const std::string crashline = BuildPath("bin/crashline");
  EXPECT_THAT(Run({crashline, "merge", "fuzzed"}).out, HasSubstr("it proves nothing"));
  EXPECT_THAT(Run({crashline, "merge", "sound/1.json"}).out, HasSubstr("0/3 (or 3/3), 2/3"));
  EXPECT_EQ(CrashlineJson({"merge", "sound/1.json"}, 3)["gap"], "part of the search was not done");
  CrashlineJson({"merge", "fuzzed"}, 0);
  EXPECT_EQ(CrashlineJson({"merge", "broken"}, 1)["calls"], 3);
  EXPECT_EQ(CrashlineJson({"merge", "sound/1.json", "sound/3.json"}, 3)["missing"],
            nlohmann::json{2});

  const auto figure = [this](const std::string& path) {
    return nlohmann::json::parse(ReadFile(folder_ / path))["executions"].get<int>();
  };
  EXPECT_NE(figure("fuzzed/1.json"), figure("fuzzed/2.json"));
  EXPECT_LT(figure("sound/1.json"),
            CrashlineJson({"explore", "link-free"}, 0)["executions"].get<int>() * 3 / 4);
  ExpectRefusal({crashline, "merge", "sound/1.json", "broken/2.json"},
                "and another file is one of");
  ExpectRefusal({crashline, "merge", "sound", "sound/1.json"}, "a second result of shard 1");
  auto older = nlohmann::json::parse(ReadFile(folder_ / "sound/2.json"));
  older["shard"].erase("scheme");
  WriteFile(folder_ / "older.json", older.dump());
  CrashlineJson({"merge", "older.json"}, 3);
  ExpectRefusal({crashline, "merge", "sound/1.json", "older.json"}, "divide a search differently");
  WriteFile(folder_ / "cut.json", ReadFile(folder_ / "sound/1.json").substr(0, 50));
  ExpectRefusal({crashline, "merge", "cut.json"}, "cut.json: it is not a result");
}

TEST_F(ContinuousTest, AReportThatCannotBeWrittenDoesNotCostTheResult) {
  // The path is free at the start, and then becomes the folder of the cases.
  Json(Fuzz({"--drop", "insert.node", "--junit", "taken", "--out", "taken", "--result",
             "result.json"}),
       2);
  EXPECT_EQ(nlohmann::json::parse(ReadFile(folder_ / "result.json"))["verdict"], "violation");
}

TEST_F(ContinuousTest, ACorpusMayHaveAReadme) {
  WriteFile(folder_ / "kept/README", "Cases that we keep.");
  fs::copy(SourcePath("corpus/link-free/without-trim.curr.case"), folder_ / "kept/0a1b");
  fs::copy(SourcePath("corpus/link-free/without-trim.curr.case"), folder_ / "kept/BUG");
  EXPECT_EQ(CrashlineJson({"replay", "kept"}, 1)["cases"].size(), 2);
}

TEST_F(ContinuousTest, OnlyATerminalGetsALiveLine) {
  const std::string command = BuildPath("bin/crashline").string() + " fuzz link-free --seconds 0.5";
  EXPECT_THAT(Run({"env", "TERM=xterm", "script", "-qec", command, "/dev/null"}).out,
              HasSubstr("\r\x1b[K"));
  const Ran logged = Run({"env", "TERM=xterm", "sh", "-c", command});
  EXPECT_EQ((logged.out + logged.err).find_first_of("\r\x1b"), std::string::npos);
}

}  // namespace
}  // namespace crashline::test
