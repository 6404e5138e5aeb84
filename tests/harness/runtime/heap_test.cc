#include <set>

#include "crashline/text.h"
#include "support/program.h"

namespace crashline::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;

using HeapTest = ProgramTest;

TEST_F(HeapTest, ExploringTriesEachOffsetAndEachRaceWithAFree) {
  for (const std::string name :
       {"straddles-early", "straddles-late", "straddles-in-create", "optimistic", "delete"})
    Json({TestProgram("targets-O2"), "explore", "heap/" + name + "/broken"}, 1);
}

TEST_F(HeapTest, AReportNamesTheFree) {
  const Words fuzz = {TestProgram("targets-O2"), "fuzz", "--runs", "1000"};
  const auto used = Json(fuzz + Words{"heap/delete/broken"}, 1);
  EXPECT_EQ(used["kind"], "use after free");
  EXPECT_THAT(used["summary"].get<std::string>(),
              ContainsRegex("heaps.cc:[0-9]+ allocated and heaps.cc:[0-9]+ freed"));
  EXPECT_EQ(Json(fuzz + Words{"heap/volatile-twice/broken"}, 1)["kind"], "double free");
  EXPECT_THAT(Json(fuzz + Words{"heap/middle/broken"}, 1)["summary"].get<std::string>(),
              HasSubstr("an invalid free, of byte 16 of the 32-byte block"));
}

// A block of Create lies at the heap's start, and so within one line, only if blocks are packed.
TEST_F(HeapTest, ACaseWithoutALayoutKeepsBlocksPacked) {
  const std::string text =
      "crashline-case 1\ntarget heap/straddles-in-create/broken\nera\ncrash anywhere 1\nend\n";
  WriteFile(folder_ / "packed.case", text);
  WriteFile(folder_ / "spread.case", Replaced(text, "1\ntarget", "2\nlayout 1\ntarget"));
  Json({TestProgram("targets-O2"), "replay", "packed.case"}, 0);
  Json({TestProgram("targets-O2"), "replay", "spread.case"}, 1);
}

TEST_F(HeapTest, AReportSaysIfItNeedsBytesThatAreNotZeros) {
  for (const char* command : {"fuzz", "explore"}) {
    const Ran needs = Run({TestProgram("targets-O2"), command, "heap/fresh/broken"});
    EXPECT_EQ(needs.status, 1);
    EXPECT_THAT(needs.out, ContainsRegex("Needs: .*ZeroedHeap"));
  }
  // This one also uses malloc, and fails whatever that gives.
  const auto plain = Json({TestProgram("targets-O2"), "fuzz", "heap/delete/broken"}, 1);
  EXPECT_THAT(ReadFile(folder_ / plain["case"].get<std::string>()), HasSubstr("plain fresh-bytes"));
  EXPECT_THAT(Run({TestProgram("targets-O2"), "replay", plain["case"]}).out,
              testing::Not(HasSubstr("Needs:")));
}

TEST_F(HeapTest, AnOlderCaseKeepsItsZeroedHeap) {
  const std::string text =
      "crashline-case 2\ntarget heap/fresh/broken\nlayout 1\nera\nthread 0: insert(1)\nend\n";
  WriteFile(folder_ / "old.case", text);
  WriteFile(folder_ / "new.case", Replaced(text, "case 2", "case 3"));
  Json({TestProgram("targets-O2"), "replay", "old.case"}, 0);
  Json({TestProgram("targets-O2"), "replay", "new.case"}, 1);
}

TEST_F(HeapTest, ASiteThatNeverFlushesThePoolIsNamed) {
  for (const char* command : {"fuzz", "explore"}) {
    const Ran ran = Run({TestProgram("faults"), command, "heap-neighbours", "--json"});
    EXPECT_THAT(ran.err, AllOf(HasSubstr("heap_neighbours.cc:"), HasSubstr("outside the pool")));
    EXPECT_EQ(ran.json()["flushes_outside_pool"].size(), 1);
  }
  // One site here flushes both kinds of memory.
  const auto mixed = Json({TestProgram("targets-O2"), "fuzz", "heap/volatile", "--runs", "50"}, 0);
  EXPECT_EQ(mixed["flushes_outside_pool"].size(), 0);
}

TEST_F(HeapTest, LocksThatCannotBeResetAreRefused) {
  ExpectRefusal({TestProgram("targets-O2"), "fuzz", "misnamed-lock"}, "'VersionLock::Lock'");
  ExpectRefusal({TestProgram("targets-O2"), "stress", "heap/lock-by-address"}, "being reset");
}

TEST_F(HeapTest, ATornValueIsCalledSo) {
  const auto found = Json({TestProgram("targets-O2"), "explore", "text/strings/broken"}, 1);
  EXPECT_EQ(found["kind"], "torn");
  EXPECT_THAT(found["summary"].get<std::string>(), HasSubstr("a torn value came back"));
}

TEST(TextTest, EachNumberComesBackFromItsText) {
  std::set<size_t> sizes;
  for (uint64_t small = 0; small < 300; ++small) {
    for (const uint64_t number : {small, ~small, small << 48}) {
      for (const size_t limit : {size_t{0}, size_t{30}, kMaxTextBytes}) {
        const std::string key = KeyText(number, limit);
        const std::string value = ValueText(number, limit);
        ASSERT_EQ(NumberOfKey(key.data(), key.size(), limit), number);
        ASSERT_EQ(NumberOfValue(value.data(), value.size(), limit), number);
        ASSERT_LE(std::max(key.size(), value.size()), std::max<size_t>(limit, 21));
        sizes.insert(value.size());
      }
    }
  }
  EXPECT_LT(*sizes.begin(), 8);
  EXPECT_GT(*sizes.rbegin(), 4096);
}

TEST(TextTest, NoMixOfTwoValuesIsAValue) {
  const std::string first = ValueText(1);
  const std::string second = ValueText(2);
  ASSERT_EQ(first.size(), second.size());
  for (size_t word = 0; word < first.size(); word += 8) {
    const std::string torn = std::string(first).replace(word, 8, second, word, 8);
    uint64_t number = 0;
    EXPECT_FALSE(internal::ReadText(internal::TextKind::kValue, torn.data(), torn.size(),
                                    kMaxTextBytes, &number));
  }
}

// Saved cases depend on them.
TEST(TextTest, TextsStayAsTheyAre) {
  EXPECT_EQ(KeyText(2), "sd2");
  EXPECT_EQ(KeyText(5), "sdmfrjb5");
  EXPECT_EQ(ValueText(6), "6huajsjl");
}

}  // namespace
}  // namespace crashline::test
