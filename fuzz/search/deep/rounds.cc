#include "fuzz/search/deep/rounds.h"

#include <algorithm>
#include <array>
#include <utility>

#include "fuzz/diagnosis/limits.h"
#include "fuzz/search/guidance/feedback.h"
#include "harness/engine/window_chooser.h"
#include "harness/process/host/deadline.h"
#include "oracles/checker/checker.h"

namespace crashline::fuzz {
namespace {

using harness::Scenario;
using harness::WarmUp;

constexpr uint64_t kWorkBeforeFirstRound = 100'000'000;
constexpr uint64_t kWorkOfGrowth = 100'000'000;
constexpr uint64_t kWorkOfSpot = 2'000'000;
constexpr uint64_t kMostWorkOfRareSpot = 30'000'000;
constexpr int kLeastRunsOfSpot = 3;
constexpr int kMostRunsOfSpot = 256;
constexpr int kRunsOfRareSpot = 128;
constexpr uint64_t kWorkOfWindows = 20'000'000;
constexpr int kRegrowthsOfSpot = 8;
constexpr uint32_t kCallsOfFirstRegrowth = 1024;
constexpr uint32_t kRegrowthStep = 4;
constexpr uint64_t kWorkOfRegrowth = 10'000'000;
// About so many images are recovered when a call crashes anywhere.
constexpr uint64_t kImagesOfCall = 32;
constexpr size_t kSpotsPerRound = 48;
constexpr int kLimitsPerRound = 3;
constexpr double kSecondsToTellLimit = 1;
// Growth stops this far below a limit, as scenarios and their probes insert too.
constexpr uint32_t kRoomBelowLimit = 64;

// The oracle keeps a state for each key if it can, and else copies one large state.
uint32_t MostInserts(const harness::Settings& settings) {
  const oracle::Spec& spec = settings.target->spec();
  if (settings.criterion == oracle::Criterion::kBuffered) return 64;
  if (oracle::IsJudgedAsQueue(spec, settings.criterion)) return 2048;
  return spec.partitioned() ? WarmUp::kMaxSpan / 2 : 256;
}

}  // namespace

Rounds::Rounds(DeepJob job)
    : job_(std::move(job)),
      chain_(job_.session->chain()),
      target_(*job_.session->settings().target),
      random_(job_.seed),
      due_at_work_(work() + kWorkBeforeFirstRound) {}

void Rounds::RunOneIfDue() {
  if (++plain_runs_ != job_.first_after_runs || job_.depth->rounds != 0) {
    if (work() < due_at_work_) return;
  }
  const uint64_t before = work();
  RunRound();
  due_at_work_ = work() + std::max((work() - before) / 3, kWorkOfSpot);
  // The plain search must not take these edges for those of its last input.
  FeatureSet::ClearCounters();
}

WarmUp Rounds::NextPlan() {
  using enum WarmUp::Order;
  using enum WarmUp::Keys;
  constexpr std::array kOrders = {kRandom, kRising, kFalling, kClustered};
  constexpr std::array kKinds = {kWide, kSmall, kPrefix, kSuffix};
  const uint64_t round = job_.first_round + job_.depth->rounds++;
  WarmUp plan = {.order = kOrders[round % 4],
                 .keys = kKinds[(round + round / 4) % 4],
                 .span = MostInserts(chain_.settings()),
                 .seed = random_.Next() >> 32};
  // Emptying a small structure takes other paths than emptying a large one.
  if (round % 3 == 2) plan.span = std::min(plan.span, 32U << random_.Below(7));
  if (!target_.usage().takes_any_key()) plan.keys = kSmall;
  if (const std::optional<int> keys = job_.deep_bounds.keys) {
    plan.keys = kSmall;
    plan.span = std::min<uint32_t>(plan.span, *keys / 2);
  }
  plan.inserts = plan.span;
  return plan;
}

void Rounds::RunRound() {
  WarmUp plan = NextPlan();
  const uint32_t most_calls = job_.deep_bounds.calls.value_or(INT32_MAX);
  plan.inserts = std::min(plan.inserts, most_calls);
  if (plan.inserts == 0) return;
  Scout scout(chain_, random_.Next());
  Follow(scout, plan, 0);
  std::vector<Spot> spots = scout.Choose(kSpotsPerRound, plan.inserts);
  // The largest state is always a spot, even if no call stood out there.
  if (plan.inserts > 0 && (spots.empty() || spots.back().calls + 1 != plan.inserts))
    spots.push_back({plan.inserts - 1, /*is_rare=*/false});

  int limits = 0;
  const auto fuzz_from_each = [&] {
    for (const Spot spot : spots) {
      if (limits < kLimitsPerRound && !FuzzFrom(plan, spot)) ++limits;
    }
  };
  fuzz_from_each();
  if (limits == kLimitsPerRound || !target_.roles().remove) return;
  plan.deletes = std::min(plan.inserts, most_calls - plan.inserts);
  if (plan.deletes == 0) return;
  Scout emptier(chain_, random_.Next());
  Follow(emptier, plan, plan.inserts);
  spots = emptier.Choose(kSpotsPerRound / 2, plan.calls());
  fuzz_from_each();
}

void Rounds::Follow(Scout& scout, WarmUp& plan, uint32_t first) {
  const Scenario growth = {.eras = {harness::Era()}, .warm_up = plan};
  const harness::RunningScenario running(growth);
  job_.before_run(growth);
  const harness::Verdict verdict = scout.Follow(plan, first, kWorkOfGrowth);
  uint32_t made = chain_.eras().warm_up().calls();
  if (!verdict.ok() || verdict->has_value()) {
    made -= std::min(made, 1U);
    if (!NoteIfLimit(verdict)) ReportFailedGrowth(plan, made, verdict);
    if (first == 0) made -= std::min(made / 8, kRoomBelowLimit);
  }
  plan = plan.Until(std::max(made, first));
}

// As a call of an era, the one that failed has its steps shown, and the search can go on past it.
void Rounds::ReportFailedGrowth(const WarmUp& plan, uint32_t made,
                                const harness::Verdict& verdict) {
  if (!verdict.ok()) return job_.after_run(verdict);
  const Scenario last_call = {.eras = {{.workload = {{plan.CallAt(target_, made)}}}},
                              .warm_up = plan.Until(made)};
  job_.before_run(last_call);
  const harness::Verdict again = job_.session->Run(last_call);
  const bool passes = again.ok() && !again->has_value();
  job_.after_run(passes && !chain_.settings().mends.Excuses((*verdict)->stop) ? verdict : again);
}

bool Rounds::FuzzFrom(const WarmUp& plan, Spot spot) {
  harness::Bounds bounds = job_.bounds;
  if (job_.deep_bounds.calls) bounds.calls = *job_.deep_bounds.calls - static_cast<int>(spot.calls);
  Aim aim(target_, bounds, plan, spot.calls, random_.Next());
  ++job_.depth->spots;
  job_.depth->most_inserts = std::max(job_.depth->most_inserts, std::min(spot.calls, plan.inserts));
  // The warm-up runs first, so that its work is not charged to the spot.
  const Scenario trigger = aim.Trigger();
  const harness::RunningScenario running(trigger);
  job_.before_run(trigger);
  chain_.Begin(trigger);
  uint64_t start = work();
  uint64_t work_of_sweeps = 0;
  for (int runs = 0; runs < kMostRunsOfSpot; ++runs) {
    const uint64_t before = work();
    const uint64_t spent = before - start;
    if (runs >= kLeastRunsOfSpot && spent >= kWorkOfSpot &&
        (!spot.is_rare || runs >= kRunsOfRareSpot || spent >= kMostWorkOfRareSpot))
      return true;
    Scenario scenario = runs == 0 ? trigger : aim.Next();
    const bool sweeps = runs % 4 == 1 && work_of_sweeps <= spent / 8;
    if (sweeps) Aim::MakeSweep(scenario);
    if (!Run(scenario)) return false;
    if (sweeps) work_of_sweeps += work() - before;
    aim.NoteMoved(chain_.prober().ranks_moved());
    if (runs != 0 || !spot.is_rare || bounds.calls < 2) continue;
    const uint64_t before_extras = work();
    if (bounds.threads > 1) TryWindows(aim);
    if (bounds.crashes > 0)
      TryRegrowth(aim, job_.deep_bounds.calls ? bounds.calls - 1 : WarmUp::kMaxSpan);
    start += work() - before_extras;
  }
  return true;
}

// A run in which no window is chosen counts them. The last come first, as a resize publishes its
// work at its end. Those that there is no time for are left to chance.
void Rounds::TryWindows(Aim& aim) {
  const Scenario counted = aim.Window(UINT32_MAX);
  const harness::RunningScenario running(counted);
  job_.before_run(counted);
  chain_.Begin(counted);
  harness::WindowChooser counter(UINT32_MAX);
  chain_.Record(counted.eras[0].workload, counter);
  const auto windows = static_cast<uint32_t>(counter.windows_seen());
  aim.NoteWindows(windows);
  const uint64_t start = work();
  for (uint32_t window = windows; window > 0 && work() - start < kWorkOfWindows; --window) {
    if (!Run(aim.Window(window - 1))) return;
  }
}

// Nothing tells ahead what the calls will cost, so there are few at first, and more while the work
// allows it. Where the whole regrowth is cheap, one run crashes at every point.
void Rounds::TryRegrowth(Aim& aim, uint32_t most_calls) {
  const uint64_t end = work() + kWorkOfRegrowth;
  uint32_t calls = std::min(kCallsOfFirstRegrowth, most_calls);
  bool has_crashed_everywhere = false;
  for (int runs = 0; runs < kRegrowthsOfSpot && work() < end; ++runs) {
    Scenario scenario = aim.Regrow(calls);
    const uint64_t before = work();
    if (!Run(scenario)) return;
    const uint64_t cost = work() - before;
    if (scenario.probe.regrowth.calls() == calls && calls < most_calls) {
      if (work() + kRegrowthStep * cost < end) calls = std::min(kRegrowthStep * calls, most_calls);
    } else if (work() + kImagesOfCall * cost < end &&
               !std::exchange(has_crashed_everywhere, true)) {
      scenario.eras.back().crash.kind = harness::Crash::Kind::kEvery;
      if (!Run(scenario)) return;
    }
  }
}

bool Rounds::Run(const Scenario& scenario) {
  job_.before_run(scenario);
  const harness::Verdict verdict = job_.session->Run(scenario);
  if (NoteIfLimit(verdict)) return false;
  job_.after_run(verdict);
  return true;
}

bool Rounds::NoteIfLimit(const harness::Verdict& verdict) {
  if (verdict.ok() ? !verdict->has_value()
                   : harness::IsTimeUp() && !absl::IsResourceExhausted(verdict.status()))
    return false;
  std::optional<harness::TimeLimit> overtime;
  // The end of the search must not cut short the runs that tell a limit from a bug.
  if (-harness::SecondsOverdue() < kSecondsToTellLimit)
    overtime.emplace(kSecondsToTellLimit, harness::TimeLimit::Kind::kOvertime);
  const std::optional<std::string> limit = FindLimit(chain_, verdict);
  if (limit) job_.on_limit(*limit);
  if (!limit && harness::IsTimeUp())
    job_.after_run(
        absl::AbortedError("the time ran out before a failure could be told from a limit"));
  return limit.has_value();
}

}  // namespace crashline::fuzz
