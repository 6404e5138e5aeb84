#include "fuzz/diagnosis/known.h"

#include <filesystem>
#include "absl/strings/str_split.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/diagnosis/causes.h"
#include "fuzz/diagnosis/replay.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

using State = KnownCase::State;

constexpr int kMostOtherCauses = 8;

// Either its function or the text of its line may have changed, if the case runs as it did.
bool IsRecordedCause(absl::string_view recorded, absl::string_view found, bool runs_as_recorded) {
  using Halves = std::pair<absl::string_view, absl::string_view>;
  const Halves then = absl::StrSplit(recorded, absl::MaxSplits(kBeforeCode, 1));
  const Halves now = absl::StrSplit(found, absl::MaxSplits(kBeforeCode, 1));
  if (recorded.empty() || (!now.second.empty() && then.second == now.second && runs_as_recorded))
    return true;
  // The source may not be at hand.
  return then.first == now.first && (runs_as_recorded || then.second.empty() ||
                                     now.second.empty() || then.second == now.second);
}

absl::StatusOr<KnownCase> ReplayKnownCase(const std::string& path, Case known,
                                          SafeReplay replay_safely) {
  std::unique_ptr<harness::Session> session;
  known.expects_violation = true;
  KnownCase result = {path, State::kMended, known.cause};
  // A new bug in the same calls must not pass for the known one.
  for (int others = 0; others < kMostOtherCauses; ++others) {
    ASSIGN_OR_RETURN(const Replay replay, others == 0 ? replay_safely(known, session)
                                                      : ReplayScenario(*session, known.scenario,
                                                                       /*expects_violation=*/true));
    if (!replay.death.empty())
      return KnownCase{path, State::kOpen, known.cause, {}, "", replay.death};
    if (!replay.is_complete) return KnownCase{path, State::kUndecided, known.cause, {}, replay.gap};
    if (!replay.finding) return result;
    ASSIGN_OR_RETURN(Diagnosis diagnosis, Diagnose(*session, *replay.finding));
    if (IsRecordedCause(known.cause, diagnosis.LastingCause(),
                        replay.schedule_fitted && !replay.searched))
      return KnownCase{path, State::kOpen, diagnosis.LastingCause(), std::move(diagnosis)};
    if (others == 0)
      result.remark = absl::StrCat("its calls now fail for another cause, ", diagnosis.Cause());
    harness::Mends mends = session->settings().mends;
    AddMend(diagnosis, /*insists=*/true, mends);
    session->chain().set_mends(mends);
  }
  result.state = State::kUndecided;
  return result;
}

}  // namespace

absl::StatusOr<std::vector<KnownCase>> ReplayKnownCases(const std::string& folder,
                                                        const harness::Settings& settings,
                                                        SafeReplay replay_safely) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(folder, ignored))
    return BadInput("--known takes a folder of cases, and ", folder, " is none");
  ASSIGN_OR_RETURN(const std::vector<std::string> paths, ListFiles(folder, ".case"));
  std::vector<KnownCase> cases;
  for (const std::string& path : paths) {
    ASSIGN_OR_RETURN(const std::string text, ReadText(path, kMaxCaseBytes));
    const absl::StatusOr<Case> known = ParseCaseFor(text, settings);
    if (absl::IsFailedPrecondition(known.status())) continue;
    if (!known.ok()) return Within(path, known.status());
    absl::StatusOr<KnownCase> replayed = ReplayKnownCase(path, *known, replay_safely);
    if (harness::IsCutShort(replayed.status()))
      replayed = KnownCase{
          path, State::kUndecided, known->cause, {}, std::string(replayed.status().message())};
    if (!replayed.ok()) return Within(path, replayed.status());
    cases.push_back(*std::move(replayed));
  }
  return cases;
}

}  // namespace crashline::fuzz
