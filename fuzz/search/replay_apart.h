#ifndef CRASHLINE_FUZZ_SEARCH_REPLAY_APART_H_
#define CRASHLINE_FUZZ_SEARCH_REPLAY_APART_H_

#include <memory>

#include "absl/status/statusor.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/diagnosis/replay.h"

namespace crashline::fuzz {

struct ReplayPlan {
  double search_seconds = kReplaySearchSeconds;
  bool shows_output = false;
  bool will_diagnose = true;
  harness::Counts* counts = nullptr;  // If set, the worker's are added to it.
};

// As ReplayScenario, in this process. `session` is null, or has the case's settings.
absl::StatusOr<Replay> ReplayHere(const Case& a_case, const ReplayPlan& plan,
                                  std::unique_ptr<harness::Session>& session);
// The same in a worker, so that a case that kills its process leaves the others to be judged. With
// a finding, `session` is open and has just given it.
absl::StatusOr<Replay> ReplayApart(const Case& a_case, const ReplayPlan& plan,
                                   std::unique_ptr<harness::Session>& session);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_REPLAY_APART_H_
