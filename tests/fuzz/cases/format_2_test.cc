// The cases in format_2/ were saved by the release that introduced the format, commit 4b5fc0a.
// findings.json has what that release made of each. Never save them again with a later build.

#include <regex>

#include "support/program.h"

namespace crashline::test {
namespace {

fs::path SavedFile(const std::string& name) {
  return SourcePath("tests/fuzz/cases/format_2") / name;
}

Words SavedNames() {
  Words names;
  for (const fs::path& file : FilesBelow(SavedFile(""))) {
    if (file.extension() == ".case") names.push_back(file.stem());
  }
  return names;
}

class Format2Test : public ProgramTest, public testing::WithParamInterface<std::string> {};

TEST_P(Format2Test, ACaseReplaysAsScriptedToTheSameFinding) {
#ifdef __has_feature
#if __has_feature(address_sanitizer)
  GTEST_SKIP() << "a sanitizer changes the steps of the targets";
#endif
#endif
  const auto saved = nlohmann::json::parse(ReadFile(SavedFile("findings.json"))).at(GetParam());
  const auto found =
      Json({TestProgram(saved["program"]), "replay", SavedFile(GetParam() + ".case")}, 1);
  EXPECT_EQ(found["cases"][0]["schedule_fitted"], true);
  EXPECT_EQ(found["cases"][0]["searched"], false);
  for (const char* key : {"kind", "crashes", "fingerprint"})
    EXPECT_EQ(found[key], saved[key]) << key;
  // Line numbers are left out, as they change whenever a target is added to a file.
  EXPECT_EQ(
      std::regex_replace(found["summary"].get<std::string>(), std::regex("\\.cc:\\d+"), ".cc"),
      saved["summary"]);
}

INSTANTIATE_TEST_SUITE_P(All, Format2Test, testing::ValuesIn(SavedNames()),
                         [](const auto& info) { return Identifier(info.param); });

}  // namespace
}  // namespace crashline::test
