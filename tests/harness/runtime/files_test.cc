// Files, as a user meets them. real_code_test.cc runs the pairs of targets/storages.cc.

#include "support/program.h"

namespace crashline::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::ElementsAre;
using testing::HasSubstr;

class FileSystemTest : public ProgramTest {
 protected:
  Words Fuzz(const std::string& target, const std::string& runs = "500") const {
    return {program_, "fuzz", target, "--runs", runs};
  }

  const std::string program_ = TestProgram("targets-O2");
};

TEST_F(FileSystemTest, TheRealDiskShowsThroughAndNeverChanges) {
  fs::create_directory(folder_ / "treasury");
  const std::vector<fs::path> precious = {folder_ / "precious", folder_ / "treasury/precious"};
  for (const fs::path& file : precious) WriteFile(file, "kept");
  const fs::perms permissions = fs::status(precious[0]).permissions();
  for (const char* program : {"targets-O0", "targets-O2"}) {
    for (const std::string& target : Words(Json({TestProgram(program), "list"}, 0)["targets"])) {
      if (target.starts_with("real/"))
        Json({TestProgram(program), "fuzz", target, "--runs", "40"}, 0);
    }
  }
  EXPECT_THAT(FilesBelow(folder_), testing::UnorderedElementsAreArray(precious));
  EXPECT_EQ(std::distance(fs::directory_iterator(folder_), {}), 2);
  for (const fs::path& file : precious) EXPECT_EQ(ReadFile(file), "kept");
  EXPECT_EQ(fs::status(precious[0]).permissions(), permissions);
}

TEST_F(FileSystemTest, NoRunFindsWhatAnotherLeft) {
  const auto found = Json(Fuzz("database/broken"), 1);
  EXPECT_EQ(found["calls"], 1);
  EXPECT_EQ(found["crashes"], 1);
  Json(Fuzz("database"), 0);
}

TEST_F(FileSystemTest, FilesThatAreGoneLeaveNothingBehind) {
  for (const char* storage : {"dax", "disk"})
    Json(Fuzz("churn", "100") + Words{"--storage", storage}, 0);
  Json({program_, "explore", "churn", "--storage", "disk", "--calls", "1", "--keys", "1"}, 0);
}

TEST_F(FileSystemTest, ALogIsShownOnlyWhenAskedFor) {
  WriteFile(folder_ / "log.case", "crashline-case 1\ntarget real/log-stdio\nera\nend\n");
  const Words replay = {program_, "replay", "log.case"};
  EXPECT_THAT(Run(replay + Words{"--show-output"}).err, HasSubstr("[logs/log] a line\n"));
  EXPECT_THAT(Run(replay).err, testing::Not(HasSubstr("a line")));
}

TEST_F(FileSystemTest, AReportNamesWhatWasLostAndAdvisesTheSync) {
  const std::tuple<const char*, const char*, const char*> reports[] = {
      {"disk/fsync", "writes bytes 0 to 7 of set  LOST <<", "fsync the file after storages.cc:"},
      {"dax/fsync", "writes bytes 0 to 7 of set  LOST <<", "fsync the file after storages.cc:"},
      {"disk/rename", "renames draft to set  LOST <<", "fsync the folder after storages.cc:"},
      {"dax/rename", "renames draft to set  LOST <<", "fsync the folder after storages.cc:"},
      {"disk/create", "Create: creates set  LOST <<", "fsync the folder after storages.cc:"},
      {"disk/unlink", "removes keys/1  LOST <<", "fsync the folder after storages.cc:"},
      {"disk/folder", "renames new to store  LOST <<", "fsync the folder after storages.cc:"},
      {"disk/flush", "set+0x0 = 2  LOST <<", "msync what storages.cc:"},
      {"disk/bus-error", "byte 0 of the mapped file more, which has only 0 bytes",
       "fsync the file after"},
      {"disk/stdio", "leaves 8 bytes for set in a stream's buffer",
       "fflush the stream and fsync its file"}};
  for (const auto& [target, step, advice] : reports) {
    const Ran ran = Run(Fuzz(std::string(target) + "/broken"));
    EXPECT_THAT(ran.out, AllOf(HasSubstr(step), HasSubstr(std::string("Fix:     ") + advice)));
  }
}

TEST_F(FileSystemTest, ASearchSaysWhenDaxMayNotBeMeant) {
  const Ran assumed = Run(Fuzz("pool/mmap", "20"));
  EXPECT_THAT(assumed.out, AllOf(HasSubstr("px86, dax:"), HasSubstr("dax was assumed")));
  for (const Words& command : {Fuzz("pool/mmap", "20") + Words{"--storage", "dax"},
                               Fuzz("disk/fsync", "20"), Fuzz("pool/pmem-map-file", "20")}) {
    const Ran ran = Run(command);
    EXPECT_THAT(ran.out + ran.err,
                testing::Not(testing::AnyOf(HasSubstr("was assumed"), HasSubstr("MAP_SYNC"))));
  }
}

TEST_F(FileSystemTest, AFlushWithoutMapSyncGetsAWarningAndNoFinding) {
  const Ran ran =
      Run({TestProgram("faults_fixed"), "fuzz", "remembered-mapping-address", "--runs", "20"});
  EXPECT_EQ(ran.status, 0);
  EXPECT_THAT(ran.err, HasSubstr("flushes a mapping that lacks MAP_SYNC"));
}

TEST_F(FileSystemTest, AReportSaysHowToKeepAMappingInPlace) {
  const Ran ran =
      Run({TestProgram("faults"), "fuzz", "raw-pointer-in-mapped-file", "--runs", "50"});
  EXPECT_THAT(ran.out, AllOf(HasSubstr("a mapping from before the crash"),
                             HasSubstr("name the address in mmap, or set PMEM_MMAP_HINT")));
}

TEST_F(FileSystemTest, AReportExplainsWhatLinuxLeavesOpen) {
  const std::pair<const char*, const char*> reports[] = {
      {"append-cut-at-page-rejected", "a crash can end a file at any page within one write"},
      {"new-folder-parent-not-synced", "Fix:     fsync the parent folder after"},
      {"readdir-order-is-not-sorted", "the listing gave 000001.log before 000000.log"}};
  for (const auto& [target, words] : reports) {
    EXPECT_THAT(
        Run({TestProgram("faults"), "fuzz", target, "--storage", "disk", "--runs", "500"}).out,
        HasSubstr(words));
  }
}

TEST_F(FileSystemTest, ACaseRecordsItsStorageAndAFlagOverridesIt) {
  const std::string path = Json(Fuzz("dax/create") + Words{"--storage", "disk"}, 1)["case"];
  EXPECT_THAT(ReadFile(folder_ / path),
              AllOf(HasSubstr("\nstorage disk\n"), HasSubstr(" at names+0x")));
  Json({program_, "replay", path}, 1);
  Json({program_, "replay", path, "--storage", "dax"}, 0);
  EXPECT_EQ(Json(Fuzz("disk/create/broken") + Words{"--storage", "dax"}, 0)["storage"], "dax");
  ExpectRefusal(Fuzz("dax/rename") + Words{"--storage", "tape"}, "the storages are: dax, disk");
  WriteFile(folder_ / path, Replaced(ReadFile(folder_ / path), "storage disk", "storage tape"));
  ExpectRefusal({program_, "replay", path}, "unknown storage 'tape'");
}

TEST_F(FileSystemTest, SyncsAreSites) {
  const std::string program = TestProgram("write_ahead_log_fixed");
  const auto sites = Json({program, "sites"}, 0)["sites"];
  Words needed;
  for (const auto& site : sites) {
    EXPECT_EQ(site["syncs"], site["fences"]);
    const Ran dropped = Run({program, "fuzz", "--runs", "3000", "--drop", site["name"]});
    if (dropped.status == 0) continue;
    EXPECT_THAT(dropped.out,
                ContainsRegex("Fix: +put " + site["name"].get<std::string>() + " back"));
    needed.push_back(site["name"]);
  }
  EXPECT_THAT(needed, testing::UnorderedElementsAre("append", "draft", "rename", "start"));
  const Words small = {"--threads", "1", "--runs", "1000"};
  EXPECT_THAT(Words(Json(Words{program, "minimize"} + small, 0)["placements"][0]),
              testing::IsSupersetOf({"append", "draft", "rename"}));
  Json(Words{program, "compare", "--placement", "drop=append"} + small, 1);
}

TEST_F(FileSystemTest, AWriteThatSyncsIsASiteToo) {
  const auto sites = Json({program_, "sites", "disk/o-dsync"}, 0)["sites"];
  const auto site =
      std::ranges::find_if(sites, [](const auto& each) { return each["syncs"] != 0; });
  ASSERT_NE(site, sites.end());
  Json({program_, "replay",
        Json(Fuzz("disk/o-dsync") + Words{"--drop", (*site)["name"]}, 1)["case"]},
       1);
}

TEST_F(FileSystemTest, TheBufferedCriterionServesAStoreThatDoesNotSync) {
  const Words disk = {"--storage", "disk"};
  const Words buffered = {"--criterion", "buffered"};
  Json(Fuzz("lazy") + disk, 1);
  Json(Fuzz("lazy") + disk + buffered, 0);
  Json(Fuzz("lazy/broken") + disk + buffered, 1);
}

TEST_F(FileSystemTest, ADeepSearchReachesALogsCompaction) {
  const std::string program = TestProgram("write_ahead_log_late");
  Json({program, "fuzz", "--runs", "300"}, 0);
  const auto found =
      Json({program, "fuzz", "--deep", "--runs", "3000", "--shrink-seconds", "1000"}, 1);
  EXPECT_GT(found["warm_up"]["inserts"], 40);
  EXPECT_THAT(Words(found["advice"]), ElementsAre(HasSubstr("fsync the folder after")));
}

}  // namespace
}  // namespace crashline::test
