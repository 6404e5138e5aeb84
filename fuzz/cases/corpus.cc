#include "fuzz/cases/corpus.h"

#include <algorithm>
#include <filesystem>
#include <tuple>

#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {

absl::StatusOr<std::vector<std::string>> ListCorpus(const std::string& folder) {
  std::error_code ignored;
  if (!std::filesystem::exists(folder, ignored)) return std::vector<std::string>();
  if (!std::filesystem::is_directory(folder, ignored))
    return BadInput("the corpus ", folder, " is not a folder");
  return ListFiles(folder, ".case");
}

absl::StatusOr<std::vector<harness::Scenario>> LoadCorpus(const std::string& folder,
                                                          const harness::Target& target) {
  ASSIGN_OR_RETURN(const std::vector<std::string> paths, ListCorpus(folder));
  std::vector<harness::Scenario> scenarios;
  for (const std::string& path : paths) {
    if (harness::IsTimeUp()) return Within("while the corpus was read", harness::TimeUpError());
    ASSIGN_OR_RETURN(const std::string text, ReadText(path, kMaxCaseBytes));
    absl::StatusOr<harness::Scenario> scenario = ParseScenarioOfCase(text, target);
    if (absl::IsFailedPrecondition(scenario.status())) continue;
    if (!scenario.ok()) return Within(path, scenario.status());
    scenarios.push_back(*std::move(scenario));
  }
  std::stable_sort(scenarios.begin(), scenarios.end(),
                   [](const auto& a, const auto& b) { return a.Calls() < b.Calls(); });
  return scenarios;
}

}  // namespace crashline::fuzz
