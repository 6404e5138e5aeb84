// The crash states of libpmemobj's model, as a user meets them. The differential scenes compare
// its other behaviour with the real library's.

#include "absl/strings/str_cat.h"
#include "support/program.h"

namespace crashline::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

std::string Marked(const std::string& mark) {
  return MarkedLine(SourcePath("tests/harness/targets/objects.cc"), mark);
}

class ObjectsTest : public ProgramTest {
 protected:
  static Words Command(const std::string& command, const std::string& target) {
    return {TestProgram("targets-O2"), command, "objects/" + target};
  }
  static Words Fuzz(const std::string& target) {
    return Command("fuzz", target) + Words{"--runs", "2000"};
  }
};

TEST_F(ObjectsTest, WhatTheRealLibraryAllowsPasses) {
  for (const char* target : {"transactions", "adds-twice", "aborts", "reads-after-free",
                             "raw-pointer-with-hint", "volatile-address-renewed", "atomic",
                             "constructor-flushes", "leaks-unchecked", "actions", "created-late"}) {
    SCOPED_TRACE(target);
    Json(Fuzz(target), 0);
    Json(Command("explore", target) + Words{"--calls=2", "--keys=1", "--crashes=2"}, 0);
    Json({TestProgram("targets-O0"), "fuzz", absl::StrCat("objects/", target), "--runs=100"}, 0);
  }
  for (const char* model : {"px86-sim", "eadr"}) Json(Fuzz("aborts") + Words{"--model", model}, 0);
}

TEST_F(ObjectsTest, AReportNamesTheMisuseAndItsLine) {
  const struct {
    const char* target;
    const char* kind;
    const char* mark;
    const char* fix;  // Null if no added line mends it.
  } misuses[] = {
      {"never-adds", "store not added to its transaction", "linked", "pmemobj_tx_add_range_direct"},
      {"persists-instead", "store not added to its transaction", "linked",
       "pmemobj_tx_add_range_direct"},
      {"aborts-unadded", "store not added to its transaction", "tried",
       "pmemobj_tx_add_range_direct"},
      {"adds-late", "store added to its transaction too late", "linked",
       "pmemobj_tx_add_range_direct"},
      {"no-flush", "returned before durable", "linked", "pmemobj_persist"},
      {"constructor-idle", "constructor does not persist", "constructed", "pmemobj_persist"},
      {"unpersisted-reservation", "reserved object not persisted", "reserved", "pmemobj_persist"},
      {"no-snapshot", "link to a freed object", "allocated in it", nullptr},
      {"frees-first", "link to a freed object", "freed", nullptr},
      {"frees-twice", "double free", "freed again", nullptr},
      {"inner-commit", "returned before its transaction committed", "left open", nullptr},
      {"dirty-read", "read of a transaction that is then undone", "shown", nullptr},
      {"volatile-address", "volatile address in the pool", "volatile", nullptr},
      {"raw-pointer", "raw pointer in the pool", "raw", nullptr},
      {"leaks", "leak", "allocated", nullptr}};
  for (const auto& [target, kind, mark, fix] : misuses) {
    SCOPED_TRACE(target);
    const auto found = Json(Fuzz(target), 1);
    const Ran replayed = Run({TestProgram("targets-O2"), "replay", found["case"]});
    EXPECT_THAT(replayed.out, ContainsRegex(absl::StrCat("Kind: +", kind, "\n")));
    EXPECT_THAT(replayed.out,
                ContainsRegex(absl::StrCat("(VIOLATION|Misuse|Culprit):[^\n]*", Marked(mark))));
    if (fix == nullptr) {
      EXPECT_THAT(found["advice"], IsEmpty());
    } else {
      EXPECT_THAT(Words(found["advice"]),
                  ElementsAre(HasSubstr(absl::StrCat(fix, " what ", Marked(mark), " stores"))));
    }
    Json(Command("explore", target) + Words{"--calls=3", "--keys=2"}, 1);
  }
}

TEST_F(ObjectsTest, AFreedObjectsBytesComeBack) { Json(Fuzz("assumes-zeros"), 1); }

TEST_F(ObjectsTest, ACrashCanLeaveAFileThatOpenRejects) {
  EXPECT_THAT(Run(Fuzz("half-created")).out,
              AllOf(HasSubstr("create, cut off"), HasSubstr("recovery ran into an abort")));
}

TEST_F(ObjectsTest, ALibraryCallIsOneRowWithTheNameOfItsField) {
  for (const char* level : {"-O0", "-O2"}) {
    const std::string program = folder_ / "queue";
    const fs::path example = SourcePath("examples/transactions");
    ASSERT_EQ(Run({BuildPath("bin/crashline-cc"), level, "-g", "-c", example / "queue.c"}).status,
              0);
    ASSERT_EQ(Run({BuildPath("bin/crashline-c++"), example / "adapter.cc", "queue.o", "-lpmemobj",
                   "-o", program})
                  .status,
              0);
    const std::string report = Run({program, "fuzz", "--runs", "100"}).out;
    EXPECT_THAT(report, AllOf(HasSubstr("tx_zalloc(block2) "),
                              HasSubstr("tx_add_range(queue->first of block1) "),
                              HasSubstr("Node::next of block2 = the offset of block3"),
                              ContainsRegex("\n  commit +\\|")));
    EXPECT_THAT(report, Not(ContainsRegex("clwb|sfence|allocator\\+")));
  }
}

TEST_F(ObjectsTest, AnAdditionIsASiteThatMayBeRedundant) {
  std::map<std::string, nlohmann::json> sites;
  for (const auto& site : nlohmann::json(Json(Command("sites", "adds-twice"), 0)["sites"]))
    sites[site["name"]] = site;
  EXPECT_GT(sites[Marked("added")]["additions"], 0);
  EXPECT_EQ(sites[Marked("added")]["redundant_additions"], 0);
  EXPECT_EQ(sites[Marked("added again")]["wasted"], 1);
  Json(Fuzz("adds-twice") + Words{"--drop", Marked("added again")}, 0);
  EXPECT_THAT(Run(Fuzz("transactions") + Words{"--drop", Marked("added")}).out,
              ContainsRegex("no tx_add_range\\([^\n]*: dropped"));
}

TEST_F(ObjectsTest, AReportNamesAFileThatTheCrashTookFromMemory) {
  const Ran ran = Run({TestProgram("targets-O2"), "fuzz", "dax/shm/broken", "--runs", "200"});
  EXPECT_THAT(ran.out, HasSubstr("The crash took /dev/shm/crashline-set, which lay in memory"));
}

TEST_F(ObjectsTest, ADiskIsRefused) {
  ExpectRefusal(Fuzz("atomic") + Words{"--storage", "disk"}, "libpmemobj under --storage disk");
}

}  // namespace
}  // namespace crashline::test
