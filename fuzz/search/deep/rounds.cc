#include "fuzz/search/deep/rounds.h"

#include <algorithm>
#include <array>

#include "fuzz/diagnosis/limits.h"
#include "fuzz/search/deep/aim.h"
#include "fuzz/search/guidance/feedback.h"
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
constexpr size_t kSpotsPerRound = 48;
constexpr int kLimitsPerRound = 3;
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
    if (!NoteIfLimit(plan.Until(made), verdict)) job_.after_run(verdict);
    if (first == 0) made -= std::min(made / 8, kRoomBelowLimit);
  }
  plan = plan.Until(std::max(made, first));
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
  const uint64_t start = work();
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
  }
  return true;
}

bool Rounds::Run(const Scenario& scenario) {
  job_.before_run(scenario);
  harness::Verdict verdict = job_.session->Run(scenario);
  const bool has_finding = verdict.ok() && verdict->has_value();
  const harness::Verdict control =
      has_finding ? TryWithoutLoss(*job_.session, (*verdict)->scenario) : verdict;
  if (NoteIfLimit(scenario.warm_up, control)) return false;
  job_.after_run(control.ok() ? verdict : control);
  return true;
}

bool Rounds::NoteIfLimit(const WarmUp& warm_up, const harness::Verdict& verdict) const {
  if (verdict.ok() ? !verdict->has_value() : !IsLimit(verdict.status())) return false;
  job_.on_limit(DescribeLimit(target_.spec(), warm_up, verdict));
  return true;
}

}  // namespace crashline::fuzz
