#include "fuzz/search/replay_apart.h"

#include <cstdio>
#include <string>
#include <vector>

#include "fuzz/cases/status_macros.h"
#include "fuzz/diagnosis/causes.h"
#include "fuzz/search/workers.h"
#include "harness/native/shared_array.h"
#include "harness/process/host/deadline.h"
#include "harness/runtime/stand_ins.h"

namespace crashline::fuzz {
namespace {

constexpr double kSecondsOfTrialDiagnosis = 0.1;
constexpr double kSecondsToRunAgain = 20;

// The worker's one message holds the error, the failure or the gap that these call for.
struct ReplayNumbers {
  absl::StatusCode code = absl::StatusCode::kOk;
  bool has_finding = false;
  bool schedule_fitted = true;
  bool searched = false;
  bool is_complete = true;
  harness::Counts counts;
};

absl::Status OpenIfClosed(const Case& a_case, std::unique_ptr<harness::Session>& session) {
  if (session != nullptr) return absl::OkStatus();
  ASSIGN_OR_RETURN(session, harness::Session::Open(a_case.settings));
  return absl::OkStatus();
}

std::string ReplayInWorker(const Case& a_case, const ReplayPlan& plan,
                           std::unique_ptr<harness::Session>& session, ReplayNumbers& numbers) {
  if (session != nullptr) session->chain().status().counts() = {};
  const absl::StatusOr<Replay> replay = ReplayHere(a_case, plan, session);
  if (plan.shows_output) std::fflush(nullptr);
  numbers.code = replay.status().code();
  if (session != nullptr) numbers.counts = session->chain().status().counts();
  if (!replay.ok()) return std::string(replay.status().message());
  numbers.has_finding = replay->finding.has_value();
  numbers.schedule_fitted = replay->schedule_fitted;
  numbers.searched = replay->searched;
  numbers.is_complete = replay->is_complete;
  if (!replay->finding) return replay->gap;
  // What the case has damaged may kill only now.
  if (plan.will_diagnose)
    Diagnose(*session, *replay->finding, kSecondsOfTrialDiagnosis).IgnoreError();
  return Encode({replay->finding->scenario}, a_case.settings.target->spec());
}

}  // namespace

absl::StatusOr<Replay> ReplayHere(const Case& a_case, const ReplayPlan& plan,
                                  std::unique_ptr<harness::Session>& session) {
  harness::ShowTargetOutput(plan.shows_output);
  absl::Status status = OpenIfClosed(a_case, session);
  if (status.ok() && plan.shows_output) status = session->Run(a_case.scenario).status();
  harness::ShowTargetOutput(false);
  RETURN_IF_ERROR(status);
  return ReplayScenario(*session, a_case.scenario, a_case.expects_violation, plan.search_seconds);
}

absl::StatusOr<Replay> ReplayApart(const Case& a_case, const ReplayPlan& plan,
                                   std::unique_ptr<harness::Session>& session) {
  const SharedArray<ReplayNumbers> shared(1);
  ReplayNumbers& numbers = shared[0];
  const auto work = [&](int /*index*/, const Outbox& outbox) {
    outbox.Send('R', ReplayInWorker(a_case, plan, session, numbers));
  };
  ASSIGN_OR_RETURN(const std::vector<WorkerReport> reports, RunWorkers(1, work, [] {}));
  const WorkerReport& report = reports[0];
  if (plan.counts != nullptr) *plan.counts += numbers.counts;
  Replay replay;
  replay.death = report.death;
  if (!replay.death.empty()) return replay;
  if (report.messages.empty())
    return harness::WasInterrupted() ? harness::TimeUpError() : absl::AbortedError(report.gap);
  const std::string& text = report.messages[0].text;
  if (numbers.code != absl::StatusCode::kOk) return absl::Status(numbers.code, text);
  replay.schedule_fitted = numbers.schedule_fitted;
  replay.searched = numbers.searched;
  replay.is_complete = numbers.is_complete;
  if (!numbers.has_finding) {
    replay.gap = text;
    // The next case's worker inherits the prefill. Without it, that worker makes its own.
    if (a_case.settings.prefill != 0) OpenIfClosed(a_case, session).IgnoreError();
    return replay;
  }
  ASSIGN_OR_RETURN(const Failure failure, DecodeFailure(text, *a_case.settings.target));
  const harness::TimeLimit limit(kSecondsToRunAgain, harness::TimeLimit::Kind::kOvertime);
  RETURN_IF_ERROR(OpenIfClosed(a_case, session));
  ASSIGN_OR_RETURN(replay.finding, session->Run(failure.scenario));
  // Diagnose will say that it does not come again.
  if (!replay.finding) replay.finding = harness::Finding{.stop = {}, .scenario = failure.scenario};
  return replay;
}

}  // namespace crashline::fuzz
