#include "support/program.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;

class RealCodeTest : public ProgramTest,
                     public testing::WithParamInterface<std::tuple<const char*, const char*>> {};

TEST_P(RealCodeTest, SoundTargetsPassAndBrokenOnesFail) {
  const auto& [group, build] = GetParam();
  const std::string program = TestProgram(std::string("targets") + build);
  const bool is_deep = group == std::string("published");
  const Words fuzz = {program,     "fuzz", "--runs",  is_deep ? "10000" : "1500",
                      "--threads", "3",    "--calls", is_deep ? "8" : "5"};
  // Each call of these starts threads of its own, and none is about crashes.
  const Words bounds = group == std::string("wake") ? Words{"--calls", "1", "--crashes", "0"}
                                                    : Words{"--calls", "2"};
  std::array<int, 2> counts = {};
  const Words targets = Json({program, "list"}, 0)["targets"];
  for (const std::string& target : targets) {
    if (!target.starts_with(std::string(group) + "/")) continue;
    const int status = target.ends_with("/broken") ? 1 : 0;
    ++counts[status];
    const auto result = Json(fuzz + Words{target}, status);
    if (status == 0) {
      // Unoptimized, a future has too many steps for an exhaustive search.
      if (target == "wake/short-wait" && build == std::string("-O0")) continue;
      Json(Words{program, "explore", target, "--keys", "1"} + bounds, 0);
    } else if (result.contains("case")) {
      const auto replayed = Json({program, "replay", result["case"]}, 1);
      EXPECT_EQ(replayed["summary"], result["summary"]) << target;
      EXPECT_EQ(replayed["cases"][0]["schedule_fitted"], true) << target;
    }
  }
  EXPECT_GT(counts[0], 0);
  EXPECT_GT(counts[1], 0);
  // No target's files are real.
  for (const fs::path& file : FilesBelow(folder_)) EXPECT_EQ(file.extension(), ".case");
}

INSTANTIATE_TEST_SUITE_P(
    All, RealCodeTest,
    testing::Combine(testing::Values("flush", "fence", "non-temporal", "atomic", "harmless", "wide",
                                     "libpmem", "lock", "wait", "time", "own", "thread", "volatile",
                                     "pool", "library", "adapter", "published", "library-fence",
                                     "wake", "reboot", "heap", "text", "disk", "dax"),
                     testing::Values("-O0", "-O2")),
    [](const auto& info) {
      return Identifier(std::string(std::get<0>(info.param)) + std::get<1>(info.param));
    });

using ProcessTest = ProgramTest;

TEST_F(ProcessTest, WhatCannotBeModelledIsRefusedByNameAndPlace) {
  const std::pair<std::string, std::string> refusals[] = {
      {"assembly", "the assembly `rep; stosb`"},
      {"transaction", "a hardware transaction (xbegin)"},
      {"library", "a write to the pool by StoreInLibrary, which was not compiled with Crashline"},
      {"library-after-callback", "a write to the pool by StoreAfterCallback"},
      {"library-heap", "memory that uninstrumented code allocated"},
      {"libpmemobj", "a call of pmemobj_tx_log_auto_alloc, which manages a transaction's logs"},
      {"object-control", "libpmemobj's control \"heap.size.granularity\""},
      {"object-class", "an allocation class of libpmemobj"},
      {"kill", "a call of kill"},
      {"pointer", "a call of kill"},
      {"fifo", "a call of mkfifo, which would reach the real disk; use"},
      {"library-fifo", "a library's call of mkfifo, which would reach the real disk"},
      {"device", "opening /dev/full, which is a device"},
      {"huge-file", "a file of more than 64 GiB"},
      {"alarm", "a call of alarm, which deals in signals or timers"},
      {"read-input", "standard input"},
      {"input", "standard input"},
      {"memory-stream", "a call of fmemopen"},
      {"own-fault-handler", "the target's own handler"},
      {"fork", "a call of fork"}};

  for (const char* program : {"targets-O0", "targets-O2"}) {
    for (const auto& [target, reason] : refusals) {
      const std::string error =
          Json({TestProgram(program), "fuzz", "refused/" + target, "--runs", "100"}, 2)["error"];
      EXPECT_THAT(error, testing::AllOf(HasSubstr(reason), HasSubstr(", at refused.cc:")));
    }
  }
}

TEST_F(ProcessTest, AThreadThatAGlobalConstructorLeavesIsRefused) {
  const Words fuzz = {TestProgram("targets-O2"), "fuzz", "lock/timed", "--runs", "10"};
  Json(Words{"env", "JOIN_A_THREAD=1"} + fuzz, 0);
  EXPECT_THAT(Json(Words{"env", "LEAVE_A_THREAD=1"} + fuzz, 2)["error"],
              HasSubstr("a thread that a global constructor starts"));
}

TEST_F(ProcessTest, ALibraryCallThatTakesMostOfTheTimeIsNamed) {
  const Words fuzz = {TestProgram("targets-O2"), "fuzz", "--runs", "100"};
  EXPECT_THAT(Run(fuzz + Words{"dawdling"}).err,
              HasSubstr("above all DawdleInLibrary at library_calls.cc:"));
  EXPECT_THAT(Run(fuzz + Words{"library/hash"}).err, testing::Not(HasSubstr("most of the time")));
}

TEST_F(ProcessTest, AStringMayLieInThePoolInOldDialectsToo) {
  const std::string program = Compile("old", R"(
    #include <crashline/crashline.h>
    #include <string>
    struct Set {
      void Create(crashline::Pool pool) { text = new (pool.Root<std::string>()) std::string(100, '0'); }
      void Recover() {}
      void Insert(uint64_t key) { text->replace(key, 1, "1").append(200, '.'); }
      bool Contains(uint64_t key) { return text->compare(key, 1, "1") == 0; }
      std::string* text;
    };
    CRASHLINE_TARGET("old", Set, crashline::SetSpec, crashline::Options().HeapIsPool());)",
                                      {"-std=c++11"});
  Json({program, "fuzz", "--runs", "50", "--threads", "1", "--crashes", "0"}, 0);
}

TEST_F(ProcessTest, AWriteByALibraryIsRefusedWithoutProtectionKeysToo) {
  const std::string program = Compile("keyless", R"(
#include <crashline/crashline.h>
#include <sys/mman.h>
#include <sstream>
const bool kAreAllTaken = [] { while (pkey_alloc(0, 0) >= 0) continue; return true; }();
struct Set {
  void Create(crashline::Pool pool) { data = static_cast<char*>(pool.data()); }
  void Recover() {}
  void Insert(uint64_t) { std::istringstream("text").read(data, 4); }
  bool Contains(uint64_t) { return false; }
  char* data;
};
CRASHLINE_TARGET("keyless", Set, crashline::SetSpec);)");
  ExpectRefusal({program, "fuzz", "--runs", "50"}, "a write to the pool by std::istream::read");
}

TEST_F(ProcessTest, PrefillBringsADeepBugWithinReach) {
  const Words search = {TestProgram("targets-O2"), "explore", "needs-prefill"};
  Json(search, 0);
  Json(search + Words{"--prefill", "14"}, 0);
  const auto found = Json(search + Words{"--prefill", "16"}, 1);
  EXPECT_EQ(found["calls"], 1);
  Json({TestProgram("targets-O2"), "replay", found["case"]}, 1);
}

TEST_F(ProcessTest, AGibibytePoolCostsOnlyWhatIsTouched) {
  const auto peak = [this](const std::string& target) {
    return Run({TestProgram("targets-O2"), "fuzz", target, "--runs", "1000"}).peak_kibibytes;
  };
  const int64_t small = peak("pool/allocator");
  EXPECT_LT(peak("pool/gibibyte"), small + 20000);
  EXPECT_LT(peak("pool/pmem-map-file"), small + 20000);
}

TEST_F(ProcessTest, ATargetPrintsNothingUnlessAsked) {
  const std::string program = TestProgram("targets-O2");
  const Ran fuzzed = Run({program, "fuzz", "own/output/broken", "--json"});
  EXPECT_THAT(fuzzed.out + fuzzed.err, testing::Not(testing::ContainsRegex("noise( 1)?\n")));
  const Ran replayed = Run({program, "replay", fuzzed.json()["case"], "--show-output", "--json"});
  EXPECT_THAT(replayed.err, HasSubstr("noise 1"));
  EXPECT_EQ(replayed.json()["verdict"], "violation");
}

}  // namespace
}  // namespace crashline::test
