// The models against the real libraries; see differential/scene.h.

#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "harness/runtime/rules.h"
#include "harness/runtime/stand_ins.h"
#include "support/program.h"

namespace crashline::test {
namespace {

class DifferentialTest : public ProgramTest {
 protected:
  // Each run has a folder of its own, for the files that it makes.
  Ran RunIn(const std::string& folder, const Words& command) const {
    fs::create_directory(folder_ / folder);
    return Run(Words{"env", "-C", folder} + command);
  }
};

TEST_F(DifferentialTest, EachScenePrintsWhatItDoesNatively) {
  const Words names =
      absl::StrSplit(Run({TestProgram("scenes_native")}).out, '\n', absl::SkipEmpty());
  ASSERT_FALSE(names.empty());
  for (size_t number = 1; number <= names.size(); ++number) {
    SCOPED_TRACE(absl::StrCat("scene ", number, ", ", names[number - 1]));
    WriteFile(folder_ / "scene.case",
              absl::StrCat("crashline-case 3\ntarget stage\nprobe look 0\nera\nthread 0: insert(",
                           number, ")\nend\n"));
    const Ran native =
        RunIn(absl::StrCat("native", number), {TestProgram("scenes_native"), absl::StrCat(number)});
    const Ran simulated =
        RunIn(absl::StrCat("simulated", number),
              {TestProgram("scenes"), "replay", "--show-output", "../scene.case"});
    EXPECT_NE(native.out, "");
    EXPECT_EQ(simulated.status, native.status == 0 ? 0 : 1) << simulated.out;
    // Lines of text that go to files are shown too.
    Words shown = absl::StrSplit(simulated.err, '\n');
    std::erase_if(shown, [](const std::string& line) { return line.starts_with('['); });
    const Words wanted = absl::StrSplit(native.out, '\n');
    const auto [got, expected] = std::ranges::mismatch(shown, wanted);
    EXPECT_EQ(got == shown.end() ? "the end" : *got,
              expected == wanted.end() ? "the end" : *expected)
        << "line " << got - shown.begin() + 1;
    EXPECT_TRUE(fs::is_empty(folder_ / absl::StrCat("simulated", number)));
  }
}

TEST_F(DifferentialTest, SomeSceneCallsEachModelledFunction) {
  const Ran listed = Run(
      {"nm", "--format=just-symbols", "--without-symbol-versions", TestProgram("scenes_native")});
  std::set<std::string> called;
  for (const absl::string_view symbol : absl::StrSplit(listed.out, '\n'))
    called.insert({std::string(symbol), std::string(harness::PublicName(symbol))});
  std::set<std::string> uncalled;
  for (const auto& [name, model] : harness::StandInsByName()) {
    // A name with a space is no symbol; such a model is called through a pointer.
    if (name.find(' ') != absl::string_view::npos) continue;
    // A constructor or destructor has a second name, for where its class is a base.
    const std::string complete = absl::StrReplaceAll(name, {{"C2E", "C1E"}, {"D2Ev", "D1Ev"}});
    const std::string base = absl::StrReplaceAll(name, {{"C1E", "C2E"}, {"D1Ev", "D2Ev"}});
    if (!called.contains(complete) && !called.contains(base)) uncalled.emplace(name);
  }
  EXPECT_EQ(absl::StrJoin(uncalled, " "), "");
}

}  // namespace

}  // namespace crashline::test
