// A broken assertion is Crashline's own fault: status 2 and a case, and never a verdict.

#include "support/program.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;
using testing::Not;

class OwnFaultTest : public ProgramTest {
 protected:
  Ran BrokenAt(const std::string& place, const Words& words,
               const std::string& program = "own_faults") const {
    return Run(Words{"env", "BROKEN_PLACE=" + place, TestProgram(program)} + words);
  }

  static void ExpectOwnFault(const Ran& ran) {
    EXPECT_EQ(ran.status, 2) << ran;
    EXPECT_THAT(ran.err, HasSubstr("a fault in Crashline itself"));
    EXPECT_THAT(ran.err, HasSubstr("assertion_breaker.cc:"));
    EXPECT_THAT(ran.out + ran.err, Not(HasSubstr("VIOLATION")));
  }

  // The case must lead to the assertion, and pass when that holds.
  void ExpectCaseOf(const std::string& place, const std::string& path) const {
    for (const char* command : {"replay", "shrink"}) {
      const Ran again = BrokenAt(place, {command, path, "--json"});
      ExpectOwnFault(again);
      EXPECT_TRUE(again.json().contains("case")) << again;
    }
    EXPECT_EQ(BrokenAt("nowhere", {"replay", path}).status, 0);
  }

  void ExpectReport(const std::string& place, const Words& words) const {
    SCOPED_TRACE(place + " " + testing::PrintToString(words));
    const Ran ran = BrokenAt(place, words + Words{"--threads", "1", "--json"});
    ExpectOwnFault(ran);
    const nlohmann::json json = ran.json();
    EXPECT_FALSE(json.contains("verdict"));
    EXPECT_THAT(json.value("error", ""), HasSubstr("a fault in Crashline itself"));
    ASSERT_TRUE(json.contains("case")) << ran;
    EXPECT_THAT(ran.err, HasSubstr(json["case"].get<std::string>()));
    ExpectCaseOf(place, json["case"]);
  }
};

TEST_F(OwnFaultTest, IsNotReportedWhileAssertionsHold) {
  EXPECT_EQ(BrokenAt("nowhere", {"fuzz", "--threads", "1", "--runs", "50"}).status, 0);
  EXPECT_EQ(BrokenAt("nowhere", {"explore", "--threads", "1"}).status, 0);
  EXPECT_FALSE(fs::exists(folder_ / "crashline-out"));
}

TEST_F(OwnFaultTest, EndsASearchWithItsCase) {
  for (const char* place : {"create", "insert", "recover"}) {
    for (const char* jobs : {"1", "3"}) {
      ExpectReport(place, {"fuzz", "--runs", "3000", "--jobs", jobs});
      ExpectReport(place, {"explore", "--jobs", jobs});
    }
  }
}

TEST_F(OwnFaultTest, EndsADeepSearchWithItsWarmUp) {
  ExpectReport("growth", {"fuzz", "--deep", "--keys", "400", "--runs", "200"});
}

TEST_F(OwnFaultTest, EndsThePlacementCommands) {
  for (const char* command : {"sites", "compare", "minimize", "repair"})
    ExpectReport("insert", {command});
}

TEST_F(OwnFaultTest, SavesItsCaseOnTheRealDisk) {
  ExpectReport("insert", {"fuzz", "--runs", "3000", "--storage", "disk", "--out", "elsewhere"});
  EXPECT_EQ(FilesBelow(folder_ / "elsewhere").size(), 1);
}

TEST_F(OwnFaultTest, PrintsACaseThatCannotBeSaved) {
  WriteFile(folder_ / "crashline-out", "");
  const Ran ran = BrokenAt("insert", {"explore", "--threads", "1"});
  ExpectOwnFault(ran);
  EXPECT_THAT(ran.err, HasSubstr("insert(2)"));
}

TEST_F(OwnFaultTest, IsNoDeathOfAStressedTarget) {
  ExpectOwnFault(BrokenAt("create", {"stress", "--threads", "1", "--kills", "2"}));
}

TEST_F(OwnFaultTest, LeavesLibFuzzerNoArtifact) {
  ExpectOwnFault(BrokenAt("insert", {"-seed=1", "-runs=3000", "--threads=1"}, "own_faults_fuzzer"));
  const std::vector<fs::path> saved = FilesBelow(folder_ / "crashline-out");
  ASSERT_EQ(saved.size(), 1);
  ExpectCaseOf("insert", saved[0]);
  for (const fs::path& file : FilesBelow(folder_))
    EXPECT_FALSE(file.filename().string().starts_with("crash-")) << file;
}

}  // namespace
}  // namespace crashline::test
