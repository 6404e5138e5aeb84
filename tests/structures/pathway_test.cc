#include "support/program.h"
#include "support/verdicts.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;

class AnnotatedTest : public ProgramTest, public testing::WithParamInterface<const char*> {};

TEST_P(AnnotatedTest, ExercisesAndMeetsEveryCondition) {
  const auto result = CrashlineJson({"pathway", GetParam(), "--runs", "20000", "--no-sites"}, 0);
  EXPECT_GE(result["conditions"].size(), 11);
  for (const auto& condition : result["conditions"])
    EXPECT_EQ(condition["result"], "held") << condition;
  CrashlineJson({"pathway", GetParam(), "--exhaustive", "--calls", "2", "--no-sites"}, 0);
}

INSTANTIATE_TEST_SUITE_P(All, AnnotatedTest,
                         testing::Values("harris-durable", "link-free-basic", "link-free", "soft"),
                         TextName);

class BrokenPathwayTest : public ProgramTest, public testing::WithParamInterface<NeededFlush> {};

TEST_P(BrokenPathwayTest, NamesAConditionAndSavesACaseThatReplays) {
  const auto found = CrashlineJson(
      {"pathway", GetParam().target, "--drop", GetParam().site, "--runs", "20000"}, 1);
  ASSERT_TRUE(found["condition"].is_string());
  EXPECT_EQ(CrashlineJson({"replay", found["case"]}, 1)["condition"], found["condition"]);
}

INSTANTIATE_TEST_SUITE_P(All, BrokenPathwayTest, testing::ValuesIn(kNeededFlushes), FlushName);

using PathwayTest = ProgramTest;

TEST_F(PathwayTest, AConditionThatNeverCameUpIsNotCalledHeld) {
  const auto result =
      CrashlineJson({"pathway", "link-free", "--exhaustive", "--calls", "1", "--no-sites"}, 0);
  const auto& conditions = result["conditions"];
  const auto order = std::find_if(conditions.begin(), conditions.end(),
                                  [](const auto& each) { return each["name"] == "order-agrees"; });
  ASSERT_NE(order, conditions.end());
  EXPECT_EQ((*order)["result"], "never exercised");
}

TEST_F(PathwayTest, ShowsWhichConditionsRestOnEachSite) {
  const auto sites = CrashlineJson({"pathway", "harris-durable", "--runs", "100"}, 0)["sites"];
  EXPECT_THAT(sites["insert.pred"], testing::Contains("returned-persisted"));
  EXPECT_THAT(sites["trim.pred"], testing::IsEmpty());
}

TEST_F(PathwayTest, RefusesATargetWithoutAnnotations) {
  ExpectRefusal({BuildPath("bin/crashline"), "pathway", "durable-queue"}, "VolatileState");
}

TEST_F(PathwayTest, LinkFreeFailsTheCommutingFormOfVoidability) {
  const auto found = CrashlineJson({"pathway", "link-free", "--commuting", "--runs", "20000"}, 1);
  EXPECT_EQ(found["condition"], "voided-commute");
  EXPECT_EQ(found["breaks_linearizability"], false);
}

TEST_F(PathwayTest, ThePrintedPointOfAFailedDeleteIsRefuted) {
  const std::string mistakes = TestProgram("mistakes");
  const std::string target = "link-free-basic/printed-failed-delete";
  for (const auto& found :
       {Json({mistakes, "pathway", target, "--runs", "50000"}, 1),
        Json({mistakes, "replay", SourcePath("tests/structures/printed-failed-delete.case")}, 1)}) {
    EXPECT_EQ(found["condition"], "volatile-validates");
    EXPECT_THAT(found["summary"].get<std::string>(), HasSubstr("delete("));
    EXPECT_EQ(found["breaks_linearizability"], false);
  }
  Json({mistakes, "fuzz", target, "--runs", "5000"}, 0);
}

TEST_F(PathwayTest, WithoutDeleteOriginOnlyTheArgumentFails) {
  const auto found = CrashlineJson(
      {"replay", SourcePath("corpus/harris-durable/pathway-without-delete.origin.case")}, 1);
  EXPECT_EQ(found["breaks_linearizability"], false);
  CrashlineJson({"explore", "harris-durable", "--drop", "delete.origin"}, 0);
}

}  // namespace
}  // namespace crashline::test
