#include "support/program.h"
#include "support/verdicts.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;

class ExampleTest : public ProgramTest, public testing::WithParamInterface<const char*> {};

TEST_P(ExampleTest, HasItsBugUntilItIsFixed) {
  const std::string program = TestProgram(GetParam());
  const auto found = Json({program, "fuzz", "--runs", "2000"}, 1);
  EXPECT_THAT(found["advice"], testing::Not(testing::IsEmpty()));
  Json({program + "_fixed", "replay", found["case"]}, 0);
  Json({program + "_fixed", "fuzz", "--runs", "5000"}, 0);
  Json({program + "_fixed", "explore", "--crashes", "2"}, 0);
}

INSTANTIATE_TEST_SUITE_P(All, ExampleTest, testing::Values("bank", "heap_tree", "libpmem_log"),
                         TextName);

class PackagingTest : public ProgramTest {
 protected:
  void Succeed(const Words& command) const {
    const Ran ran = Run(command);
    ASSERT_EQ(ran.status, 0) << testing::PrintToString(command) << ran;
  }

  // With GCC as the project's compiler, as most projects have it.
  void ExpectExampleFindsItsBug(const std::string& option) const {
    fs::copy(SourcePath("examples/libpmem_log"), folder_ / "example");
    ASSERT_NO_FATAL_FAILURE(
        Succeed({"cmake", "-S", "example", "-B", "out", "-G", "Ninja", "-DCMAKE_C_COMPILER=gcc",
                 "-DCMAKE_CXX_COMPILER=g++", option}));
    ASSERT_NO_FATAL_FAILURE(
        Succeed({"cmake", "--build", "out", "--target", "log_target", "--parallel", "2"}));
    EXPECT_EQ(Json({"out/log_target", "fuzz", "--runs", "2000"}, 1)["kind"],
              "persisted out of order");
  }
};

TEST_F(PackagingTest, AGoogleTestAssertionFailsWithTheReport) {
  const Ran broken = Run({TestProgram("log_test")});
  EXPECT_EQ(broken.status, 1);
  EXPECT_THAT(broken.out, HasSubstr("Culprit: the store at log.c:"));
  EXPECT_THAT(broken.out, HasSubstr("[       OK ] LogTest.IsLinearizableWithoutCrashes"));
  Succeed({TestProgram("log_test_fixed")});
}

TEST_F(PackagingTest, TheDebianPackageBuildsAnExample) {
  ASSERT_NO_FATAL_FAILURE(
      Succeed({"cpack", "--config", BuildPath("CPackConfig.cmake"), "-B", "package"}));
  ASSERT_NO_FATAL_FAILURE(Succeed({"sh", "-c", "dpkg-deb --extract package/crashline_*.deb root"}));
  Json({"root/usr/bin/crashline", "explore", "link-free", "--calls", "2"}, 0);
  ExpectExampleFindsItsBug("-DCMAKE_PREFIX_PATH=" + (folder_ / "root/usr").string());
}

using SlowPackagingTest = PackagingTest;

TEST_F(SlowPackagingTest, FetchContentBuildsAnExample) {
  if (!fs::exists(SourcePath(".git"))) GTEST_SKIP() << "the source is not a git repository";
  ExpectExampleFindsItsBug("-DCRASHLINE_GIT=file://" + SourcePath("").string());
}

}  // namespace
}  // namespace crashline::test
