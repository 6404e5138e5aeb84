// The case format; docs/cases.md describes it. It is also what libFuzzer
// mutates, so its corpus and its artifacts are cases too.

#ifndef CRASHLINE_FUZZ_CASES_CASE_FILE_H_
#define CRASHLINE_FUZZ_CASES_CASE_FILE_H_

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "harness/scenario/scenario.h"
#include "harness/scenario/settings.h"

namespace crashline::fuzz {

inline constexpr int kCaseVersion = 3;
inline constexpr size_t kMaxCaseBytes = size_t{16} << 20;
inline constexpr int kMaxCalls = 1000;
inline constexpr int kMaxCrashes = 15;
inline constexpr int kMaxKeys = 10'000'000;
inline constexpr int kMaxPrefill = 1'000'000;

struct Case {
  harness::Settings settings;
  harness::Scenario scenario;
  bool expects_violation = false;
  std::string cause = {};  // Of its violation, as it was when the case was saved. It may be empty.
};

// A case for a target that this program lacks is a NotFound error.
absl::StatusOr<Case> ParseCase(absl::string_view text);
absl::StatusOr<Case> ReadCase(const std::string& path);
// Only the scenario, however the case's settings differ from today's.
// FailedPrecondition says that the case is another target's.
absl::StatusOr<harness::Scenario> ParseScenarioOfCase(absl::string_view text,
                                                      const harness::Target& target);
// The same with the case's own set-up, under the model, storage, checks and placement of
// `settings`.
absl::StatusOr<Case> ParseCaseFor(absl::string_view text, const harness::Settings& settings);
// `comment` goes at the top.
std::string FormatCase(const Case& a_case, absl::string_view comment = "");
// Under a name made from its contents. Returns the path.
absl::StatusOr<std::string> SaveCase(const std::string& folder, const Case& a_case,
                                     absl::string_view comment = "", absl::string_view suffix = "");

// The two halves of a case, for the fuzzer's inner loop.
std::string FormatHeader(const harness::Settings& settings, bool expects_violation);
void AppendScenario(const harness::Scenario& scenario, const oracle::Spec& spec, std::string& text);
absl::StatusOr<harness::Scenario> ParseScenario(absl::string_view text,
                                                const harness::Target& target, int first_line = 1);

// "drop", "clwb" and "clwb-unfenced", in cases and as flags.
absl::string_view NameOf(harness::Treatment treatment);
std::optional<harness::Treatment> FindChange(absl::string_view name);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_CASES_CASE_FILE_H_
