#include <crashline/gtest.h>

TEST(LogTest, SurvivesCrashes) { EXPECT_TRUE(crashline::SurvivesFuzzing("log", /*runs=*/2000)); }

TEST(LogTest, IsLinearizableWithoutCrashes) {
  EXPECT_TRUE(crashline::SurvivesFuzzing("log", /*runs=*/2000, {"--crashes", "0"}));
}
