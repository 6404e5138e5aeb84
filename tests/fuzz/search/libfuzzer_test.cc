#include "support/program.h"
#include "support/verdicts.h"

namespace crashline::test {
namespace {

using testing::HasSubstr;

class LibFuzzerTest : public ProgramTest, public testing::WithParamInterface<const char*> {
 protected:
  std::string Build(const std::string& source) const {
    return Compile("link_free", source,
                   {"-O1", std::string("-fsanitize=") + GetParam(), "-fno-sanitize-recover=all"});
  }
};

TEST_P(LibFuzzerTest, ForksMergesAndMinimizes) {
  const std::string fuzzer = Build(ReadFile(SourcePath("structures/link_free.cc")));
  for (const char* folder : {"grown", "merged", "forked"}) fs::create_directory(folder_ / folder);
  const Ran sound = Run({fuzzer, "-seed=1", "-runs=2000", "grown"});
  ASSERT_EQ(sound.status, 0) << sound;
  ASSERT_EQ(Run({fuzzer, "-merge=1", "merged", "grown"}).status, 0);
  EXPECT_GT(FilesBelow(folder_ / "merged").size(), 10);
  EXPECT_LE(FilesBelow(folder_ / "merged").size(), FilesBelow(folder_ / "grown").size());
  CrashlineJson({"replay", "merged"}, 0);
  EXPECT_EQ(Run({fuzzer, "-seed=1", "-runs=200", "-max_len=16"}).status, 0);
  EXPECT_THAT(Run({fuzzer, "--drop=insert.node", "-seed=1", "-runs=2000", "-max_len=16"}).err,
              HasSubstr("VIOLATION"));

  // A file of the corpus does not record the run's flags, so a case that does is saved too.
  EXPECT_NE(Run({fuzzer, "--drop=insert.node", "--out=saved", "-runs=0", "merged"}).status, 0);
  CrashlineJson({"replay", "saved"}, 1);

  const Words broken = {fuzzer, "--drop=contains.deleted", "--calls=16", "-seed=1"};
  const Ran forked = Run(broken + Words{"-fork=2", "-artifact_prefix=forked/"});
  ASSERT_THAT(forked.err, HasSubstr("VIOLATION")) << forked;
  CrashlineJson({"replay", FilesBelow(folder_ / "forked").at(0)}, 1);

  WriteFile(folder_ / "large",
            "crashline-case 1\ntarget link-free\ndrop trim.curr\nera\nthread 0: contains(3) "
            "insert(2, 1) insert(4, 2) contains(1) delete(2) insert(3, 3)\n"
            "thread 1: contains(2) contains(1) contains(3) contains(4) contains(1) insert(1, 4) "
            "contains(4) contains(3)\nrandom 1\ncrash anywhere 1\nend\n");
  // An artifact fails again with no flags, also after a file with other settings.
  const std::string sound_case = FilesBelow(folder_ / "merged").at(0);
  EXPECT_EQ(Run({fuzzer, sound_case}).status, 0);
  for (const Words& files : {Words{"large"}, Words{sound_case, "large"}}) {
    const Ran again = Run(Words{fuzzer} + files);
    EXPECT_NE(again.status, 0);
    EXPECT_THAT(again.err, HasSubstr("VIOLATION"));
  }
  const Ran minimized = Run({fuzzer, "-seed=1", "-minimize_crash=1", "-runs=2000",
                             "-exact_artifact_path=small", "large"});
  ASSERT_TRUE(fs::exists(folder_ / "small")) << minimized;
  EXPECT_LE(CrashlineJson({"replay", "small"}, 1)["calls"], 3);
}

TEST_P(LibFuzzerTest, AFaultIsAFindingAndSoIsASanitizersReport) {
  const std::string source = ReadFile(SourcePath("structures/harris_durable.cc"));
  const std::string overflow =
      "volatile int small[2] = {}; volatile int* volatile past = small; if (key == 4) past[2] = "
      "past[0];";
  const std::string fuzzer = Build(
      Replaced(source, "bool Delete(uint64_t key) {", "bool Delete(uint64_t key) {" + overflow));
  const Ran faulted =
      Run({fuzzer, "--drop=insert.node", "--keys=3", "-seed=1", "-exact_artifact_path=fault"});
  EXPECT_THAT(faulted.err, testing::ContainsRegex("null (or wild )?pointer")) << faulted;
  CrashlineJson({"replay", "fault"}, 1);
  if (GetParam() != std::string("fuzzer")) {
    EXPECT_THAT(Run({fuzzer, "-seed=1", "-runs=1000"}).err, HasSubstr("stack-buffer-overflow"));
  }
}

INSTANTIATE_TEST_SUITE_P(All, LibFuzzerTest, testing::Values("fuzzer", "fuzzer,address,undefined"),
                         TextName);

using SlowClusterFuzzLiteTest = ProgramTest;

TEST_F(SlowClusterFuzzLiteTest, TheBuildScriptLeavesWorkingFuzzers) {
  for (const char* folder : {"src", "work", "out"}) fs::create_directory(folder_ / folder);
  fs::create_directory_symlink(SourcePath(""), folder_ / "src/crashline");
  const std::string here = folder_;
  const std::string flags =
      "-O1 -fno-omit-frame-pointer -gline-tables-only -fsanitize=address "
      "-fsanitize-address-use-after-scope -fsanitize=fuzzer-no-link -stdlib=libc++";
  // A build type with no flags, as optimizing Crashline would double the time.
  const Ran built =
      Run({"env", "CMAKE_BUILD_TYPE=None", "SRC=" + here + "/src", "WORK=" + here + "/work",
           "OUT=" + here + "/out", "SANITIZER=address", "FUZZING_ENGINE=libfuzzer", "CC=clang",
           "CXX=clang++", "CXXFLAGS=" + flags, "LIB_FUZZING_ENGINE=-fsanitize=fuzzer", "bash",
           SourcePath(".clusterfuzzlite/build.sh")});
  ASSERT_EQ(built.status, 0) << built;
  fs::remove_all(folder_ / "work");
  for (const fs::path& file : fs::directory_iterator(folder_ / "out")) {
    if (!file.string().ends_with("_fuzzer")) continue;
    EXPECT_EQ(Run({file, "-seed=1", "-runs=200"}).status, 0) << file;
  }
  for (const std::string target : kPaperSets) {
    const Ran ran = Run({"out/" + target + "_fuzzer", "-seed=1", "-runs=500"});
    EXPECT_EQ(ran.status, 0) << ran;
    EXPECT_THAT(ran.err, HasSubstr("Crashline: " + target + ","));
    EXPECT_TRUE(fs::exists(folder_ / "out" / (target + "_fuzzer_seed_corpus.zip")));
    // This system has libraries to fall back on that the image which runs the fuzzers lacks.
    const std::string libraries = Run({"ldd", "out/" + target + "_fuzzer"}).out;
    EXPECT_THAT(libraries, HasSubstr("/out/lib/libstdc++.so"));
    EXPECT_THAT(libraries, testing::Not(testing::ContainsRegex("=> (/usr)?/lib[^ ]*/libpmem")));
  }
}

}  // namespace
}  // namespace crashline::test
