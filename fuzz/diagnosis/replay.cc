#include "fuzz/diagnosis/replay.h"

#include <algorithm>

#include "fuzz/cases/status_macros.h"
#include "harness/engine/schedule_chooser.h"
#include "harness/explorer/explorer.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

using harness::Crash;
using harness::Era;
using harness::Scenario;

constexpr uint64_t kReplayBudget = 1'000'000;
constexpr uint64_t kRunsWithLateStarts = 256;

bool IsPinned(const Era& era) {
  return era.schedule.fingerprint != 0 || !era.schedule.script.empty() ||
         era.crash.kind == Crash::Kind::kPinned;
}

}  // namespace

Scenario Reshuffled(Scenario scenario, Random& random) {
  for (Era& era : scenario.eras) {
    const bool is_last = &era == &scenario.eras.back();
    // An earlier era's crash may be a rare one, so it often stays.
    if (!is_last && random.OneIn(2)) continue;
    const bool had_late_starts = era.schedule.has_late_starts;
    era.schedule = {.script = {},
                    .strategy = harness::RandomStrategy(random, scenario.warm_up.exists()),
                    .seed = random.Next()};
    era.schedule.has_late_starts = had_late_starts;
    if (had_late_starts && !random.OneIn(4)) {
      era.schedule.strategy = harness::Schedule::Strategy::kWindow;
      era.schedule.seed = random.Below(uint64_t{16} << random.Below(4));
    }
    if (era.crash.kind != Crash::Kind::kNone)
      era.crash = {.kind = is_last ? Crash::Kind::kEvery : Crash::Kind::kSeeded,
                   .seed = random.Next()};
  }
  return scenario;
}

absl::StatusOr<CallSearch> SearchSameCalls(harness::Session& session, const Scenario& scenario,
                                           uint64_t budget, uint64_t least_random) {
  const uint64_t before = session.chain().status().counts().executions;
  // The explorer never starts a call late, so only the random schedules do.
  if (std::ranges::any_of(scenario.eras,
                          [](const Era& era) { return era.schedule.has_late_starts; }))
    least_random = std::max(least_random, kRunsWithLateStarts);
  // Depth-first search dwells on the end of a long schedule.
  Random random;
  for (uint64_t tries = std::max(
           least_random,
           std::min<uint64_t>(budget / 500, uint64_t{20} * scenario.Calls() * scenario.Calls()));
       tries > 0; --tries) {
    harness::Verdict verdict = session.Run(Reshuffled(scenario, random));
    if (harness::IsCutShort(verdict.status()))
      return CallSearch{std::nullopt, false, std::string(verdict.status().message())};
    ASSIGN_OR_RETURN(auto finding, std::move(verdict));
    if (finding) return CallSearch{std::move(finding), true};
  }
  ASSIGN_OR_RETURN(
      const harness::Exploration exploration,
      harness::Explore(session.runner(),
                       {.bounds = {}, .calls_of = &scenario, .max_executions = budget}));
  return CallSearch{
      exploration.finding, exploration.finding.has_value() || exploration.gap.empty(),
      harness::IsTimeUp() ? std::string(harness::TimeUpError().message()) : exploration.gap,
      session.chain().status().counts().executions - before};
}

absl::StatusOr<Replay> ReplayScenario(harness::Session& session, const Scenario& scenario,
                                      bool expects_violation, double search_seconds) {
  Replay replay;
  ASSIGN_OR_RETURN(replay.finding, session.Run(scenario));
  replay.schedule_fitted = session.runner().script_fitted();
  if (replay.finding ||
      (!expects_violation && std::none_of(scenario.eras.begin(), scenario.eras.end(), IsPinned)))
    return replay;
  const harness::TimeLimit limit(search_seconds);
  ASSIGN_OR_RETURN(CallSearch search, SearchSameCalls(session, scenario, kReplayBudget));
  replay.finding = std::move(search.finding);
  replay.searched = true;
  replay.is_complete = search.is_complete;
  if (!replay.is_complete) replay.gap = std::move(search.gap);
  return replay;
}

}  // namespace crashline::fuzz
