#include "fuzz/diagnosis/plain_answers.h"

#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"

namespace crashline::fuzz {
namespace {

using harness::Matter;

bool IsOpen(harness::Session& session, const harness::Finding& finding, Matter matter) {
  return (session.chain().process().answers.asked() & ~finding.scenario.answers.plain &
          SetOf(matter)) != 0;
}

std::optional<harness::Finding> FailureOf(harness::Session& session, harness::Scenario scenario) {
  harness::Verdict verdict = session.Run(scenario);
  // Another answer may move the moments of the era.
  if (harness::Crash& crash = scenario.eras.back().crash;
      verdict.ok() && !verdict->has_value() && crash.kind != harness::Crash::Kind::kNone) {
    crash = {.kind = harness::Crash::Kind::kEvery};
    verdict = session.Run(scenario);
  }
  return verdict.ok() ? *std::move(verdict) : std::nullopt;
}

}  // namespace

harness::Finding AnswerPlainly(harness::Session& session, harness::Finding finding) {
  for (const Matter matter : harness::kMatters) {
    if (!IsOpen(session, finding, matter)) continue;
    harness::Scenario plainer = finding.scenario;
    plainer.answers.plain |= SetOf(matter);
    if (std::optional<harness::Finding> found = FailureOf(session, std::move(plainer)))
      finding = *std::move(found);
  }
  return finding;
}

std::vector<std::string> DescribeNeededAnswers(harness::Session& session,
                                               const harness::Finding& finding) {
  constexpr std::array<const char*, harness::kMatters.size()> kSentences = {
      "new memory that is not zeros. It passes under Options().ZeroedHeap(), but only calloc and "
      "the zallocs promise zeros",
      "a listing that is not sorted, and readdir promises no order",
      "a file that is mapped at another address than before, as it may be unless the program "
      "names one"};
  std::vector<std::string> needs;
  for (const Matter matter : harness::kMatters) {
    if (!IsOpen(session, finding, matter)) continue;
    const std::string& words = session.chain().process().answers.WordsOn(matter);
    needs.push_back(
        absl::StrCat(kSentences[static_cast<int>(matter)], words.empty() ? "" : ": ", words));
  }
  return needs;
}

}  // namespace crashline::fuzz
