#ifndef CRASHLINE_FUZZ_DIAGNOSIS_REPLAY_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_REPLAY_H_

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "harness/engine/session.h"

namespace crashline::fuzz {

struct CallSearch {
  std::optional<harness::Finding> finding;
  bool is_complete = false;
  std::string gap = {};
  uint64_t executions = 0;
};

// Tries the scenario's calls under other schedules and crashes: random ones
// first, at least `least_random`, and then all, for up to `budget` executions.
absl::StatusOr<CallSearch> SearchSameCalls(harness::Session& session,
                                           const harness::Scenario& scenario, uint64_t budget,
                                           uint64_t least_random = 0);

// The scenario under a random schedule, with its last crash anywhere.
harness::Scenario Reshuffled(harness::Scenario scenario, Random& random);

struct Replay {
  std::optional<harness::Finding> finding;
  bool schedule_fitted = true;
  bool searched = false;
  bool is_complete = true;
  std::string gap;  // Why it is not.
  // How the case ended the process that ran it, if it did. There is no finding then.
  std::string death;
};

inline constexpr double kReplaySearchSeconds = 10;

// Runs a saved scenario. If it recorded a failure and now passes, that may only
// be because the target's steps have moved, so its calls are searched,
// for at most `search_seconds`.
absl::StatusOr<Replay> ReplayScenario(harness::Session& session, const harness::Scenario& scenario,
                                      bool expects_violation,
                                      double search_seconds = kReplaySearchSeconds);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_REPLAY_H_
