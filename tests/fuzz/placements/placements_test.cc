#include "support/program.h"

namespace crashline::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::UnorderedElementsAre;
using PlacementsTest = ProgramTest;

nlohmann::json Find(const nlohmann::json& list, const std::string& key, const std::string& value) {
  for (const auto& each : list) {
    if (each[key] == value) return each;
  }
  ADD_FAILURE() << "no " << value << " in " << list;
  return {};
}

TEST_F(PlacementsTest, SitesCountsEachKindOfWaste) {
  const std::string program = Compile("waste", R"(
    #include <crashline/crashline.h>
    #include <immintrin.h>
    #include <mutex>
    struct Cell {
      void Create(crashline::Pool pool) { word = pool.Root<uint64_t>(); }
      void Recover(crashline::Pool pool) { Create(pool); }
      bool Contains(uint64_t key) { std::lock_guard guard(mutex); return word[key] != 0; }
      void Insert(uint64_t key) {
        std::lock_guard guard(mutex);
        word[key] = ++word[0];
        CRASHLINE_SITE("needed", _mm_clflush(word));
        CRASHLINE_SITE("clean", _mm_clflush(word + 64));
        CRASHLINE_SITE("outside", _mm_clflush(this));
        _mm_mfence();
        CRASHLINE_SITE("idle", _mm_sfence());
      }
      uint64_t* word;
      std::mutex mutex;
    };
    CRASHLINE_TARGET("cell", Cell, crashline::SetSpec);)");
  const auto sites = Json({program, "sites"}, 0)["sites"];
  EXPECT_EQ(Find(sites, "name", "needed")["wasted"], 0);
  EXPECT_EQ(Find(sites, "name", "needed")["by_call"]["insert"], 1);
  for (const auto& [name, waste] :
       {std::pair{"clean", "clean_line"}, {"outside", "outside_pool"}, {"idle", "idle_fence"}}) {
    EXPECT_EQ(Find(sites, "name", name)["wasted"], 1) << name;
    EXPECT_GT(Find(sites, "name", name)[waste], 0) << name;
  }
}

TEST_F(PlacementsTest, MinimizeFindsTheOneFiveSitePlacementOfTheHarrisList) {
  const auto result = CrashlineJson({"minimize", "harris-durable"}, 0);
  ASSERT_EQ(result["placements"].size(), 1);
  EXPECT_THAT(result["placements"][0],
              UnorderedElementsAre("insert.node", "insert.pred", "insert.pred-origin",
                                   "found.origin", "trim.curr"));
  EXPECT_LT(result["trials"], 32) << "of 256 subsets";
  EXPECT_EQ(result["details"][0]["cases"].size(), 5);
  for (const auto& path : result["details"][0]["cases"]) CrashlineJson({"replay", path}, 1);
}

TEST_F(PlacementsTest, MinimizeKeepsEverySiteOfLinkFree) {
  const auto result = CrashlineJson({"minimize", "link-free"}, 0);
  ASSERT_EQ(result["placements"].size(), 1);
  EXPECT_EQ(result["placements"][0].size(), 5);
}

TEST_F(PlacementsTest, MinimizeFindsASpareFlushBehindAnUnlabelledHelper) {
  const std::string source = ReadFile(SourcePath("examples/bank/bank.cc"));
  const auto spare =
      source.begin() + static_cast<ptrdiff_t>(source.rfind("Persist(&books_->savings)"));
  const auto result = Json({Compile("bank", source, {"-O2", "-DFIXED"}), "minimize"}, 0);
  const std::string line = ":" + std::to_string(std::count(source.begin(), spare, '\n') + 1);
  EXPECT_THAT(result["details"][0]["dropped"].get<Words>(), ElementsAre(HasSubstr(line)));
}

TEST_F(PlacementsTest, MinimizeReportsATargetThatFailsAsWritten) {
  CrashlineJson({"minimize", "harris-volatile"}, 1);
}

TEST_F(PlacementsTest, CompareDropsEachSiteInTurn) {
  const auto rows = CrashlineJson(
      {"compare", "harris-durable", "--runs", "500", "--csv", "t.csv", "--html", "t.html"},
      0)["rows"];
  ASSERT_EQ(rows.size(), 9);
  const auto spare = Find(rows, "placement", "drop=delete.origin");
  EXPECT_EQ(spare["verdict"], "none");
  EXPECT_LT(spare["update_flushes"], rows[0]["update_flushes"]);
  EXPECT_GT(spare["write_heavy_calls_per_second"], 0);
  CrashlineJson({"replay", Find(rows, "placement", "drop=insert.pred")["case"]}, 1);
  EXPECT_THAT(ReadFile(folder_ / "t.csv"), HasSubstr("harris-durable,drop=insert.pred,violation,"));
  EXPECT_THAT(ReadFile(folder_ / "t.html"), HasSubstr("<td>drop=insert.pred<"));
}

TEST_F(PlacementsTest, AClwbNeedsItsFence) {
  const auto rows = CrashlineJson({"compare", "link-free", "--calls", "2", "--placement",
                                   "clwb=insert.node", "--placement", "clwb-unfenced=insert.node"},
                                  1)["rows"];
  EXPECT_EQ(rows[1]["verdict"], "none");
  EXPECT_GT(rows[1]["update_fences"], 0);
  EXPECT_EQ(rows[2]["verdict"], "violation");
}

TEST_F(PlacementsTest, CompareSetsAllTheVariantsSideBySide) {
  const auto rows = CrashlineJson({"compare", "set", "--calls", "2", "--runs", "500"}, 1)["rows"];
  ASSERT_EQ(rows.size(), 8);
  for (const auto& row : rows)
    EXPECT_EQ(row["verdict"], row["target"] == "harris-volatile" ? "violation" : "none");
  EXPECT_EQ(Find(rows, "target", "soft")["read_flushes"], 0);
  EXPECT_EQ(Find(rows, "target", "soft")["update_flushes"], 1);
}

TEST_F(PlacementsTest, CompareClaimsNoMoreThanItsBudgetCovered) {
  const Words compare = {BuildPath("bin/crashline"),
                         "compare",
                         "--runs=0",
                         "--threads=3",
                         "--keys=3",
                         "--json",
                         "harris-durable"};
  const Ran short_of_it = Run(compare + Words{"harris-mirror"});
  EXPECT_EQ(short_of_it.status, 0);
  EXPECT_EQ(short_of_it.json()["bounds"]["calls"], 2);
  EXPECT_THAT(short_of_it.json()["rows"][0]["bounds"], HasSubstr("3 calls"));
  EXPECT_THAT(short_of_it.err, HasSubstr("ran out of executions"));
  const Ran whole = Run(compare + Words{"link-free-basic"});
  EXPECT_EQ(whole.json()["bounds"]["calls"], 3);
  EXPECT_THAT(whole.err, testing::Not(HasSubstr("ran out of executions")));
}

TEST_F(PlacementsTest, CompareRefusesWhatItCannotCompare) {
  const Words compare = {BuildPath("bin/crashline"), "compare"};
  ExpectRefusal(compare + Words{"soft", "durable-queue"}, "one specification");
  ExpectRefusal(compare + Words{"soft", "--placement", "lose=create"}, "drop=SITE");
}

}  // namespace
}  // namespace crashline::test
