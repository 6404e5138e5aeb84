#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "support/verdicts.h"

namespace crashline::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

constexpr char kSource[] = "tests/fuzz/placements/unrepaired.cc";

std::string Marked(const std::string& mark) { return MarkedLine(SourcePath(kSource), mark); }

Words Inserting(const nlohmann::json& repair) {
  Words flags;
  for (const std::string& insertion : Words(repair["insertions"]))
    flags = flags + Words{"--insert", insertion};
  return flags;
}

double CostOf(const nlohmann::json& repair) {
  return repair["flushes_per_call"].get<double>() + repair["fences_per_call"].get<double>();
}

class RepairTest : public ProgramTest {
 protected:
  static Words Repair(const std::string& target,
                      const std::string& program = TestProgram("unrepaired")) {
    return {program, "repair", target, "--runs", "500"};
  }
  void Apply(const std::string& patch) const {
    const Ran ran = Run({"git", "apply", patch});
    ASSERT_EQ(ran.status, 0) << ran << ReadFile(folder_ / patch);
  }
};

TEST_F(RepairTest, AddsWhatIsMissingAndShowsWhy) {
  const std::pair<std::string, std::string> wanted[] = {
      {"no-flush", "flush@store:" + Marked("unflushed")},
      {"no-fence", "fence@site:" + Marked("unfenced")},
      {"early-unlock", "flush@store:" + Marked("published")},
      {"unfenced-stream", "fence@store:" + Marked("streamed")}};
  const std::string program = TestProgram("unrepaired");
  for (const auto& [target, insertion] : wanted) {
    SCOPED_TRACE(target);
    const auto repair = Json(Repair(target), 0);
    EXPECT_THAT(Words(repair["insertions"]), ElementsAre(insertion));
    EXPECT_GT(repair["details"][0]["per_call"], 0);
    const Words replay = {program, "replay", repair["details"][0]["case"]};
    Json(replay, 1);
    Json(replay + Inserting(repair), 0);
    Json(Words{program, "fuzz", target, "--runs=2000", "--seed=2"} + Inserting(repair), 0);
    EXPECT_THAT(Json(Repair(target) + Inserting(repair), 0)["insertions"], IsEmpty());
  }
}

TEST_F(RepairTest, CoversTheSetUpAndItsCasesRecordTheOtherInsertions) {
  const auto repair = Json(Repair("unflushed-start"), 0);
  EXPECT_THAT(Words(repair["insertions"]), Contains("flush@store:" + Marked("marked")));
  ASSERT_GT(repair["details"].size(), 1);
  for (const auto& step : repair["details"]) {
    const std::string saved = ReadFile(folder_ / step["case"]);
    for (const std::string& insertion : Words(repair["insertions"]))
      EXPECT_EQ(saved.find("\ninsert " + insertion + "\n") == std::string::npos,
                insertion == step["insertion"]);
    Json({TestProgram("unrepaired"), "replay", step["case"]}, 1);
  }
}

TEST_F(RepairTest, ShowsTheCaseThatNoFlushMends) {
  EXPECT_EQ(Json(Repair("racy"), 1)["crashes"], 0);
  const auto unordered = Json(Repair("wrong-order") + Words{"--patch", "fix.diff"}, 1);
  Json({TestProgram("unrepaired"), "replay", unordered["case"], "--model", "eadr"}, 1);
  EXPECT_FALSE(fs::exists(folder_ / "fix.diff"));
}

TEST_F(RepairTest, SaysWhenItWasCutShort) {
  const auto repair = Json(Repair("no-flush") + Words{"--seconds", "1e-9"}, 3);
  EXPECT_THAT(repair["gap"].get<std::string>(), HasSubstr("best so far"));
}

TEST_F(RepairTest, WritesItsReportsWhateverItComesTo) {
  Json(Repair("no-flush") + Words{"--junit", "mended.xml"}, 0);
  EXPECT_THAT(ReadFile(folder_ / "mended.xml"),
              AllOf(HasSubstr("repair"), Not(HasSubstr("<error"))));
  Json(Repair("no-flush") + Words{"--junit", "cut.xml", "--seconds", "1e-9"}, 3);
  EXPECT_THAT(ReadFile(folder_ / "cut.xml"), HasSubstr("<error"));
}

TEST_F(RepairTest, SyncsAFolderOnADisk) {
  const auto repair = Json(Repair("log-map", TestProgram("write_ahead_log")), 0);
  EXPECT_THAT(Words(repair["insertions"]), ElementsAre(HasSubstr("sync-folder@call:log_map.cc:")));
  const auto unsynced =
      Json(Repair("log-map", TestProgram("write_ahead_log_fixed")) + Words{"--drop", "append"}, 0);
  EXPECT_THAT(Words(unsynced["insertions"]), ElementsAre(HasSubstr("sync@call:log_map.cc:")));
}

TEST_F(RepairTest, EachKindOfInsertionRunsWhereItSays) {
  const std::string published = Marked("published");
  const std::string unlock = Marked("unlocked");
  const auto explore = [&](const std::string& insertion, int status) {
    return Json(
        {TestProgram("unrepaired"), "explore", "early-unlock", "--calls=2", "--insert", insertion},
        status);
  };
  explore("persist@store:" + published, 0);
  explore(absl::StrCat("flush@before:", unlock, "/last-store:", published), 0);
  explore("flush@before:" + published, 1);
  explore(absl::StrCat("flush@before:", unlock, "/previous-store:", published), 1);
  explore("flush@return:get/last-load:" + Marked("looked up"), 0);
  const auto late = explore("flush@return:put/last-store:" + published, 1);
  EXPECT_THAT(ReadFile(folder_ / late["case"]), HasSubstr("\ninsert flush@return:put/last-store:"));
  EXPECT_THAT(Run({TestProgram("unrepaired"), "explore", "no-flush", "--insert",
                   "fence@store:" + Marked("unflushed")})
                  .out,
              HasSubstr("sfence, inserted"));
}

TEST_F(RepairTest, ABadInsertionIsRefusedWithItsCause) {
  const std::string line = Marked("published");
  const std::pair<std::string, const char*> refusals[] = {
      {"", "as in flush@store:list.cc:42"},
      {"clean@store:" + line, "it must be flush, fence"},
      {"flush@after:" + line, "a point is load, store"},
      {"flush@store:unrepaired.cc:1", "no load, store or call at 'unrepaired.cc:1'"},
      {"flush@store:" + line + ":via:1", "no load, store or call"},
      {"fence@return:push", "the calls that return are: get, put, Create, Recover"},
      {"flush@return:put", "must say of what"},
      {"sync@store:" + line, "a sync goes with the point call"},
      {"fence@store:" + line + "/last-load:" + line, "only a flush"},
      {"flush@store:" + line + "/pointee", "after the / comes"}};
  for (const auto& [insertion, reason] : refusals)
    ExpectRefusal({TestProgram("unrepaired"), "fuzz", "early-unlock", "--insert", insertion},
                  reason);
  ExpectRefusal(
      {TestProgram("unrepaired"), "stress", "early-unlock", "--insert", "flush@store:" + line},
      "repair --patch");
}

TEST_F(RepairTest, APatchNeverReplacesAnotherFile) {
  WriteFile(folder_ / "list.cc", "int precious;\n");
  ExpectRefusal(Repair("no-flush") + Words{"--patch", "list.cc"}, "is no patch");
  EXPECT_EQ(ReadFile(folder_ / "list.cc"), "int precious;\n");
}

using SlowRepairTest = RepairTest;

TEST_F(SlowRepairTest, PatchesOfEachShapeApplyAndHold) {
  // As Windows saves it, with no end to its last line.
  std::string source = absl::StrReplaceAll(ReadFile(SourcePath(kSource)), {{"\n", "\r\n"}});
  source.resize(source.size() - 2);
  const std::string program = Compile("sets", source);
  const Words targets = {"no-flush",       "no-fence",        "early-unlock",
                         "unflushed-copy", "unfenced-stream", "unflushed-start"};
  for (const std::string& target : targets)
    EXPECT_THAT(
        Json(Repair(target, program) + Words{"--patch", target}, 0)["patch"]["comments_only"],
        IsEmpty());
  EXPECT_EQ(ReadFile(folder_ / "sets.cc"), source);
  for (const std::string& target : targets) Apply(target);
  const std::string patched = Compile("patched", ReadFile(folder_ / "sets.cc"));
  for (const std::string& target : targets) Json({patched, "fuzz", target, "--runs=3000"}, 0);
}

TEST_F(SlowRepairTest, PatchesSpeakEachExamplesIdiom) {
  const std::tuple<const char*, Words, const char*> examples[] = {
      {"bank", {"bank.cc"}, "+    Persist(&books_->undo);"},
      {"heap_tree", {"adapter.cc"}, "+    Persist(node, sizeof(*node));"},
      {"libpmem_log", {"adapter.cc", "log.c"}, "+    pmem_drain();"},
      {"write_ahead_log", {"log_map.cc"}, "fsync(folder)"}};
  for (const auto& [name, sources, added] : examples) {
    SCOPED_TRACE(name);
    fs::copy(SourcePath("examples") / name, folder_,
             fs::copy_options::recursive | fs::copy_options::overwrite_existing);
    Words objects = {sources[0]};
    const auto build = [&, &sources = sources] {
      if (sources.size() > 1) {
        EXPECT_EQ(
            Run({BuildPath("bin/crashline-cc"), "-O2", "-g", "-c", sources.back(), "-o", "part.o"})
                .status,
            0);
        objects = {sources[0], "part.o"};
      }
      const Ran ran =
          Run(Words{BuildPath("bin/crashline-c++"), "-O2", "-g", "-o", "example"} + objects);
      EXPECT_EQ(ran.status, 0) << ran;
    };
    build();
    Json({"./example", "repair", "--runs=500", "--patch=fix.diff"}, 0);
    EXPECT_THAT(ReadFile(folder_ / "fix.diff"), HasSubstr(added));
    Apply("fix.diff");
    build();
    Json({"./example", "fuzz", "--runs=2000", "--seed=2"}, 0);
  }
}

TEST_F(SlowRepairTest, EachDroppedFlushComesBackAtAboutThePapersCost) {
  for (const NeededFlush& flush : kNeededFlushes) {
    SCOPED_TRACE(absl::StrCat(flush.target, " ", flush.site));
    const auto as_written = CrashlineJson({"repair", flush.target, "--runs=0", "--calls=1"}, 0);
    const auto found =
        CrashlineJson({"repair", flush.target, "--runs=500", "--drop", flush.site}, 0);
    EXPECT_THAT(found["insertions"], Not(IsEmpty()));
    EXPECT_LE(CostOf(found), 1.25 * CostOf(as_written));
  }
}

TEST_F(SlowRepairTest, AListWithNoFlushGetsFarFewerThanOneForEachAccess) {
  const auto repair =
      CrashlineJson({"repair", "harris-volatile", "--runs=2000", "--patch=fix.diff"}, 0);
  EXPECT_LE(repair["insertions"].size(), 12);
  EXPECT_LE(CostOf(repair),
            CostOf(CrashlineJson({"repair", "harris-strict", "--runs=0", "--calls=1"}, 0)) / 2);
  CrashlineJson(Words{"fuzz", "harris-volatile", "--seed=2", "--runs=20000"} + Inserting(repair),
                0);
  EXPECT_THAT(ReadFile(folder_ / "fix.diff"), AllOf(HasSubstr("/* TODO: flush what harris_list.h:"),
                                                    HasSubstr("_mm_clflush(&pred->next);")));
}

}  // namespace
}  // namespace crashline::test
