#include "fuzz/cases/case_file.h"

#include "fuzz/search/guidance/mutator.h"
#include "support/program.h"

namespace crashline::fuzz {
namespace {

using test::Replaced;

// Every line of format 1. It must keep opening as it is.
constexpr char kVersion1[] = R"(crashline-case 1
target link-free
model px86-sim
criterion buffered
check pathway
prefill 3
pool-size 65536
max-steps 200000
drop contains.deleted
clwb found.curr
clwb-unfenced trim.curr
expect violation
probe deep 4
era
  thread 0: insert(0, 7) delete(0)
  thread 1:
  thread 2: contains(18446744073709551614)
  moves t0*3 d0 d2.5*2 up down t16
  random 12
  fingerprint 0xabc
  crash at 9
  lose 2 at pool+0x1000
  lose 1 at pool-heap+0x40
era
  pct 5
  crash seed 6
era
  crash anywhere 7
end
)";

// It keeps the rules of its own format.
std::string InTodaysFormat(const std::string& text) {
  return Replaced(Replaced(text, "crashline-case 1", "crashline-case 3"), "\nprefill",
                  "\nrules 1\nprefill");
}

TEST(CaseFileTest, FormatOneOpensWhole) {
  const absl::StatusOr<Case> parsed = ParseCase(kVersion1);
  ASSERT_TRUE(parsed.ok()) << parsed.status();
  EXPECT_EQ(FormatCase(*parsed), InTodaysFormat(kVersion1));
  EXPECT_EQ(parsed->settings.layout, harness::kPackedLayout);
  EXPECT_EQ(parsed->scenario.Calls(), 3);
  EXPECT_EQ(parsed->scenario.eras[0].schedule.script.size(), 9);
}

TEST(CaseFileTest, CommentsAndSpacingDoNotMatter) {
  const std::string loose =
      "\n# mine\n" + Replaced(Replaced(kVersion1, "insert(0, 7)", "\tinsert ( 0,7 )"), "era\n",
                              "\n era \n  # why\n");
  EXPECT_EQ(FormatCase(*ParseCase(loose)), InTodaysFormat(kVersion1));
  EXPECT_EQ(FormatCase(*ParseCase(FormatCase(*ParseCase(kVersion1), "two\nend\rlines"))),
            InTodaysFormat(kVersion1));
}

TEST(CaseFileTest, AnEraHasALayoutOnlyIfTheSetUpHas) {
  const std::string in_era = Replaced(InTodaysFormat(kVersion1), "  pct 5", "  layout 9\n  pct 5");
  EXPECT_FALSE(ParseCase(in_era).ok());
  const std::string in_both = Replaced(in_era, "drop contains", "layout 3\ndrop contains");
  EXPECT_EQ(FormatCase(*ParseCase(in_both)), in_both);
}

TEST(CaseFileTest, EachLineOfFormatThreeComesBack) {
  const std::string third =
      Replaced(InTodaysFormat(kVersion1), "probe deep 4\n",
               "probe deep 4\nwarm-up insert 5 delete 0 of 64 rising small seed 1\n");
  for (const std::string& text :
       {Replaced(third, "seed 1\n", "seed 1\nregrow insert 9 delete 3\n"),
        Replaced(third, "  pct 5", "  late-starts\n  pct 5"),
        Replaced(third, "  pct 5", "  window 5"), Replaced(third, "rules 1\n", ""),
        Replaced(third, "seed 1\n", "seed 1\nanswers 7\n"),
        Replaced(third, "seed 1\n", "seed 1\nanswers 2 plain fresh-bytes listing-order\n")})
    EXPECT_EQ(FormatCase(*ParseCase(text)), text);
}

TEST(CaseFileTest, EveryScenarioComesBackAsItWasWritten) {
  const harness::Target& target = **harness::FindTarget("link-free");
  for (uint64_t seed = 0; seed < 500; ++seed) {
    const harness::Scenario scenario = Mutator(target, {}, seed).Generate();
    ASSERT_EQ(ParseCase(FormatCase({{&target}, scenario}))->scenario, scenario);
  }
}

TEST(CaseFileTest, NoPrefixOfACaseOpens) {
  const absl::string_view text = kVersion1;
  for (size_t size = 0; size + 1 < text.size(); ++size)
    EXPECT_FALSE(ParseCase(text.substr(0, size)).ok()) << size;
}

TEST(CaseFileTest, DamageIsNamed) {
  const std::array<const char*, 3> damages[] = {
      {"case 1", "case 4", "use a newer Crashline"},
      {"crashline-case", "hello", "it is not a case"},
      {"target link-free", "target other", "the targets are: link-free"},
      {"drop contains.deleted", "drop nowhere", "its sites are: "},
      {"px86-sim", "arm", "line 3: unknown model 'arm'"},
      {"prefill 3", "prefill -3", "line 6: expected the prefill"},
      {"delete(0)", "remove(0)", "line 15: the specification 'map' has no call 'remove'"},
      {"delete(0)", "get(0)", "does not offer 'get'"},
      {"insert(0, 7)", "insert(0)", "expected ','"},
      {"thread 2", "thread 16", "a number from 0 to 15"},
      {"t0*3", "t0*99999999999", "expected a count"},
      {"  crash seed 6\n", "", "the era before this one needs"},
      {"crash at 9", "crash at 9 or so", "did not expect 'or so'"},
      {"pool+0x1000", "disk+0x1000", "unknown memory 'disk'"},
      {"probe deep 4", "probe deep 4\nregrow insert 1 delete 0", "must follow 'warm-up'"},
      {"end\n", "end\nera\n", "more after 'end'"},
  };
  for (const auto& [from, to, message] : damages) {
    EXPECT_THAT(std::string(ParseCase(Replaced(kVersion1, from, to)).status().message()),
                testing::HasSubstr(message));
  }
}

TEST(CaseFileTest, APoolSizeTakesTheUnitsOfTheFlag) {
  const auto with = [](const std::string& size) {
    return ParseCase(Replaced(kVersion1, "65536", size));
  };
  for (const char* size : {"1G", "1g", "1GiB", "1024M", "1048576 kB", "1073741824"})
    EXPECT_EQ(with(size)->settings.pool_size, 1 << 30) << size;
  EXPECT_THAT(std::string(with("65G").status().message()), testing::HasSubstr("at most 64G"));
  EXPECT_THAT(std::string(with("1X").status().message()), testing::HasSubstr("K, M or G, not 'x'"));
}

TEST(CaseFileTest, AWarmUpAndACauseComeBackAsTheyWereWritten) {
  const std::string text = Replaced(
      InTodaysFormat(kVersion1), "probe deep 4\n",
      "cause link-free: torn in Insert\nprobe fill 0 sweep sample 9\nask 5 18446744073709551000\n"
      "warm-up insert 30 delete 2 of 64 clustered suffix seed 8\n");
  EXPECT_EQ(FormatCase(*ParseCase(text)), text);
  EXPECT_FALSE(ParseCase(Replaced(text, "delete 2 of", "delete 31 of")).ok());
  EXPECT_FALSE(ParseCase(Replaced(text, "of 64", "of 29")).ok());
}

}  // namespace
}  // namespace crashline::fuzz
