#include "fuzz/diagnosis/shrinker.h"

#include <algorithm>

#include "fuzz/diagnosis/limits.h"
#include "fuzz/diagnosis/plain_answers.h"
#include "fuzz/diagnosis/replay.h"
#include "fuzz/diagnosis/scenario_cuts.h"
#include "fuzz/diagnosis/shorter_warm_ups.h"
#include "harness/explorer/explorer.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

using harness::Crash;
using harness::Era;
using harness::Finding;
using harness::Move;
using harness::Scenario;

// Work is counted in executions and recoveries.
constexpr uint64_t kWorkForCalls = 400'000;
constexpr uint64_t kWorkForDetails = 100'000;
constexpr uint64_t kWorkForWarmUp = 400'000;
// In a run that hangs or follows a warm-up, so many steps count as one more.
constexpr uint64_t kStepsPerWork = 500;

constexpr uint64_t kExhaustiveExecutions = 100'000;
constexpr uint64_t kMovesOfShortRun = 60;
constexpr uint64_t kEarlierMoments = 64;
constexpr size_t kManyLosses = 4;
constexpr int kExhaustiveKeys = 2;
constexpr int kMostKeysAsked = 64;
constexpr int kMostOtherBugs = 200;
constexpr int kSchedulesPerCut = 100;

int CountSwitches(const Scenario& scenario) {
  int switches = 0;
  for (const Era& era : scenario.eras) {
    const std::vector<Move>& script = era.schedule.script;
    for (size_t i = 1; i < script.size(); ++i)
      switches += static_cast<int>(script[i].thread != script[i - 1].thread);
  }
  return switches;
}

size_t CountMoves(const Scenario& scenario) {
  size_t moves = 0;
  for (const Era& era : scenario.eras) moves += era.schedule.script.size();
  return moves;
}

class Shrinker {
 public:
  Shrinker(harness::Session& session, Finding finding, ShrinkRules rules = {})
      : session_(session),

        best_(std::move(finding)),
        rules_(std::move(rules)) {}

  // A cut may turn a bug after a warm-up into a mere limit, as by filling a smaller table.
  void AvoidLimits() {
    avoids_limits_ = best_.scenario.warm_up.exists() &&
                     !FindLimit(session_.chain(), session_.Run(best_.scenario));
  }

  // Finds the fewest calls with which the probe still fails, by halving.
  void CutRegrowth() {
    work_left_ = kWorkForDetails;
    for (const auto count : {&harness::Regrowth::deletes, &harness::Regrowth::inserts}) {
      for (uint32_t passes_below = 0, fails = best_.scenario.probe.regrowth.*count;
           passes_below < fails && MayWork();) {
        const uint32_t tried = passes_below == 0 ? 0 : (passes_below + fails) / 2;
        Scenario shorter = best_.scenario;
        shorter.probe.regrowth.*count = tried;
        // Without any, the probe must still look at every key.
        shorter.probe.sweeps |= shorter.probe.regrowth.calls() == 0;
        Fails(shorter) ? fails = tried : passes_below = tried + 1;
      }
    }
  }

  // If no crash has to come before them, the probe's inserts belong in the warm-up. The last stays
  // apart, as it may be the call that fails.
  bool MoveRegrowthIntoWarmUp() {
    Scenario moved = best_.scenario;
    const uint32_t inserts = std::exchange(moved.probe.regrowth.inserts, 0);
    harness::WarmUp& warm_up = moved.warm_up;
    if (inserts == 0 || warm_up.deletes != 0 || warm_up.inserts + inserts > warm_up.span)
      return false;
    warm_up.inserts += inserts - 1;
    moved.eras = {{.workload = {{warm_up.InsertAt(*session_.settings().target, warm_up.inserts)}}}};
    moved.probe.sweeps = true;
    work_left_ = kWorkForDetails;
    return Fails(moved);
  }

  void CutCalls() {
    work_left_ = kWorkForCalls;
    // Cheap tries first: the large scenarios are the slow ones.
    for (const int schedules : {0, kSchedulesPerCut / 10, kSchedulesPerCut}) {
      if (rules_.is_hasty && schedules == kSchedulesPerCut) break;
      bool has_shrunk = true;
      while (has_shrunk && MayWork()) {
        const std::vector<Scenario> cuts =
            CutsOf(session_.settings().target->spec(), best_.scenario);
        has_shrunk = std::any_of(cuts.begin(), cuts.end(),
                                 [&](const Scenario& cut) { return FailsSomehow(cut, schedules); });
      }
    }
  }

  // Returns whether it got shorter.
  bool CutWarmUp() {
    const harness::WarmUp whole = best_.scenario.warm_up;
    if (!whole.exists()) return false;
    work_left_ = kWorkForWarmUp;
    const auto fails = [this](const Scenario& shorter) {
      return FailsSomehow(shorter, kSchedulesPerCut / 4);
    };
    Scenario cold = best_.scenario;
    cold.warm_up = {};
    cold.probe.regrowth = {};
    if (!fails(cold))
      TryShorterWarmUps(session_, best_.scenario, fails, [this] { return MayWork(); });
    return best_.scenario.warm_up != whole;
  }

  // A call that only makes the structure larger belongs in the warm-up.
  void MoveCallsIntoWarmUp() {
    work_left_ = kWorkForDetails;
    for (bool has_moved = true; has_moved && MayWork();) {
      const harness::WarmUp warm_up = best_.scenario.warm_up;
      if (!warm_up.exists() || warm_up.deletes != 0 || warm_up.inserts == warm_up.span ||
          best_.scenario.Calls() <= 1)
        return;
      has_moved = false;
      for (size_t thread = 0; !has_moved && thread < best_.scenario.eras[0].workload.size();
           ++thread) {
        Scenario moved = best_.scenario;
        std::vector<Call>& calls = moved.eras[0].workload[thread];
        if (calls.empty()) continue;
        calls.erase(calls.begin());
        moved.DropIdleThreads();
        ++moved.warm_up.inserts;
        has_moved = FailsSomehow(moved, 0);
      }
    }
  }

  void AskLess() {
    work_left_ = kWorkForDetails;
    Scenario less = best_.scenario;
    if (less.probe.asked.empty() && !less.probe.sweeps) return;
    less.probe.sweeps = false;
    less.probe.asked.clear();
    if (Fails(less)) return;
    less.probe.asked = {best_.refused.call.args[0]};
    if (best_.stop.kind == harness::Stop::Kind::kIllegalResult && Fails(less)) return;
    less.probe.asked = best_.scenario.probe.asked;
    if (best_.scenario.probe.sweeps) Fails(less);
    CutByHalves([](Scenario& scenario) { return &scenario.probe.asked; }, /*least_chunk=*/1);
  }

  void SearchSmaller() {
    if (best_.scenario.warm_up.exists()) return;
    SearchBelow({best_.scenario.Calls(), best_.scenario.Threads()}, best_.scenario.Crashes());
    // The same size will do if it needs fewer crashes.
    if (best_.scenario.Crashes() > 0)
      SearchBelow({best_.scenario.Calls(), best_.scenario.Threads() + 1},
                  best_.scenario.Crashes() - 1);
  }

  void Simplify() {
    work_left_ = kWorkForDetails;
    Scenario simpler = best_.scenario;
    simpler.probe.depth = harness::ProbeDepth::kLook;
    Fails(simpler);
    FailsSomehow(Renumbered(session_.settings(), best_.scenario), 0);
    AskForFewerKeys();
    for (size_t era = 0; era < best_.scenario.eras.size(); ++era) {
      while (CutSwitch(era)) {
      }
      CutHolds(era);
    }
  }

  // The sooner the crash, the fewer calls have returned that are not to blame.
  void CrashSooner() {
    Scenario sooner = best_.scenario;
    Crash& crash = sooner.eras.back().crash;
    const uint64_t known = crash.moment;
    for (harness::Loss& loss : crash.losses) loss.stores = UINT32_MAX;
    for (crash.moment = known - std::min(known, kEarlierMoments);
         crash.moment < known && !Fails(sooner);)
      ++crash.moment;
  }

  void LoseLess() {
    work_left_ = kWorkForDetails;
    // A cause is told by what is left after this.
    rules_.is_same_bug = nullptr;
    for (size_t era = best_.scenario.eras.size(); era-- > 0;) {
      if (LossesOf(era).size() > 1) {
        Scenario lossless = best_.scenario;
        lossless.eras[era].crash.losses.clear();
        Fails(lossless);
      }
      CutByHalves(
          [era](Scenario& scenario) {
            return era < scenario.eras.size() ? &scenario.eras[era].crash.losses : nullptr;
          },
          kManyLosses);
      for (size_t index = LossesOf(era).size(); index-- > 0 && MayWork();) {
        if (index >= LossesOf(era).size()) continue;
        const harness::Loss loss = LossesOf(era)[index];
        // The least count that fails, by halving. All of it does.
        for (uint32_t passes_below = 0, fails = loss.stores; passes_below < fails;) {
          const uint32_t tried = passes_below == 0 ? 0 : (passes_below + fails) / 2;
          Scenario milder = best_.scenario;
          if (era >= milder.eras.size()) break;
          for (harness::Loss& each : milder.eras[era].crash.losses) {
            if (each.address == loss.address) each.stores = tried;
          }
          Fails(milder) ? fails = tried : passes_below = tried + 1;
        }
      }
    }
  }

  Shrunk result() const { return {best_, was_cut_short_}; }

 private:
  bool MayWork() {
    was_cut_short_ |= work_left_ > 0 && harness::IsTimeUp();
    return work_left_ > 0 && !harness::IsTimeUp();
  }

  // The failure needs a call of the probe on a key that no call of an era has.
  void AskForFewerKeys() {
    Scenario listed = best_.scenario;
    if (listed.probe.keys == 0) return;
    for (int key = std::min(std::exchange(listed.probe.keys, 0), kMostKeysAsked); key > 0; --key)
      listed.probe.asked.push_back(key);
    if (Fails(listed)) AskLess();
  }

  // Takes runs of items out of the list that `list_of` finds in a scenario, the last first.
  template <typename ListOf>
  void CutByHalves(ListOf list_of, size_t least_chunk) {
    const auto size = [&] { return list_of(best_.scenario) ? list_of(best_.scenario)->size() : 0; };
    for (size_t chunk = size() / 2; chunk >= least_chunk && MayWork();
         chunk = std::min(chunk, size()) / 2) {
      for (size_t end = size(); end > 0 && MayWork();
           end = std::min(end - std::min(end, chunk), size())) {
        Scenario cut = best_.scenario;
        auto& items = *list_of(cut);
        items.erase(items.begin() + (end - std::min(end, chunk)), items.begin() + end);
        Fails(cut);
      }
    }
  }

  void SearchBelow(harness::Size size, int crashes) {
    const int keys = std::clamp(best_.scenario.probe.keys, 1, kExhaustiveKeys);
    harness::ExploreOptions options = {
        .bounds = {std::max(best_.scenario.Threads(), std::min(rules_.most_threads, 2)), size.calls,
                   keys, crashes},
        .below = size,
        .plain = best_.scenario.answers.plain,
        .max_executions = kExhaustiveExecutions / (1 + session_.settings().prefill / 10 +
                                                   CountMoves(best_.scenario) / kMovesOfShortRun)};
    work_left_ = kWorkForDetails;
    options.on_finding = [this, others = 0](const Finding& found) mutable {
      return !Fails(found.scenario) && ++others < kMostOtherBugs && MayWork();
    };
    // The steps after it need time too.
    const harness::TimeLimit limit(-harness::SecondsOverdue() / 2);
    // It may get to code that cannot be modelled, which the finding does not.
    harness::Explore(session_.runner(), options).IgnoreError();
    was_cut_short_ |= harness::IsTimeUp();
  }

  std::vector<harness::Loss> LossesOf(size_t era) const {
    return era < best_.scenario.eras.size() ? best_.scenario.eras[era].crash.losses
                                            : std::vector<harness::Loss>();
  }

  // A refusal counts as a pass: a cut may lead to code that cannot be modelled.
  std::optional<Finding> Try(const Scenario& scenario) {
    if (!MayWork()) return std::nullopt;
    harness::Chain& chain = session_.chain();
    const auto runs = [&] {
      return chain.status().counts().executions + chain.status().counts().recoveries;
    };
    const uint64_t runs_before = runs();
    const uint64_t steps_before = chain.process().budget.work();
    harness::Verdict verdict = session_.Run(scenario);
    std::optional<Finding> finding = verdict.ok() ? std::move(*verdict) : std::nullopt;
    const bool hangs = absl::IsAborted(verdict.status()) ||
                       (finding && finding->stop.kind == harness::Stop::Kind::kHang);
    if (finding && avoids_limits_ && (FindLimit(chain, finding) || harness::IsTimeUp()))
      finding.reset();
    if (finding && rules_.is_same_bug && !rules_.is_same_bug(*finding)) finding.reset();
    was_cut_short_ |= !finding && harness::IsTimeUp();
    const uint64_t steps = chain.process().budget.work() - steps_before;
    work_left_ -=
        std::min(work_left_, (runs() - runs_before) * (1 + session_.settings().prefill / 50) +
                                 (hangs || scenario.warm_up.exists() ? steps / kStepsPerWork : 0));
    return finding;
  }

  bool Fails(const Scenario& scenario) {
    std::optional<Finding> finding = Try(scenario);
    if (!finding) return false;
    best_ = *std::move(finding);
    return true;
  }

  static Scenario CrashingAnywhere(Scenario scenario) {
    Crash& crash = scenario.eras.back().crash;
    if (crash.kind != Crash::Kind::kNone) crash = {.kind = Crash::Kind::kEvery};
    return scenario;
  }

  bool FailsSomehow(const Scenario& scenario, int schedules) {
    if (Fails(CrashingAnywhere(scenario)) || Fails(scenario)) return true;
    // One thread has hardly any schedules.
    if (scenario.Threads() <= 1 && scenario.eras.size() == 1) schedules /= 10;
    for (; schedules > 0 && MayWork(); --schedules) {
      if (Fails(Reshuffled(scenario, random_))) return true;
    }
    return false;
  }

  // Leaves in place each store that the failure does not need moved.
  void CutHolds(size_t era) {
    for (size_t at = 0; era < best_.scenario.eras.size() &&
                        at < best_.scenario.eras[era].schedule.script.size() && MayWork();
         ++at) {
      if (!best_.scenario.eras[era].schedule.script[at].holds()) continue;
      Scenario steadier = best_.scenario;
      steadier.eras[era].schedule.script[at] = Move::InPlace();
      if (std::optional<Finding> finding = Try(CrashingAnywhere(steadier)))
        best_ = *std::move(finding);
    }
  }

  // Lets a thread run on where it was interrupted, or ends the script early.
  bool CutSwitch(size_t era) {
    if (era >= best_.scenario.eras.size()) return false;
    const Scenario scenario = best_.scenario;
    const std::vector<Move>& script = scenario.eras[era].schedule.script;
    for (size_t at = 0; at < script.size() && MayWork(); ++at) {
      if (at > 0 && script[at].thread == script[at - 1].thread) continue;
      for (const bool ends_here : {true, false}) {
        Scenario calmer = scenario;
        std::vector<Move>& moves = calmer.eras[era].schedule.script;
        const auto here = moves.begin() + static_cast<ptrdiff_t>(at);
        if (ends_here) {
          moves.erase(here, moves.end());
        } else {
          const auto is_ours = [thread = script[at == 0 ? 0 : at - 1].thread](Move move) {
            return move.thread == thread;
          };
          const auto resumed = std::find_if(
              at == 0 ? std::find_if_not(here, moves.end(), is_ours) : here, moves.end(), is_ours);
          at == 0 ? std::rotate(here, std::find_if_not(here, moves.end(), is_ours), resumed)
                  : std::rotate(here, resumed, std::find_if_not(resumed, moves.end(), is_ours));
        }
        std::optional<Finding> finding = Try(CrashingAnywhere(calmer));
        if (!finding || CountSwitches(finding->scenario) >= CountSwitches(scenario)) continue;
        best_ = *std::move(finding);
        return true;
      }
    }
    return false;
  }

  harness::Session& session_;

  Finding best_;
  ShrinkRules rules_;
  Random random_;
  uint64_t work_left_ = 0;
  bool avoids_limits_ = false;
  bool was_cut_short_ = false;
};

}  // namespace

Shrunk Shrink(harness::Session& session, Finding finding, double seconds, ShrinkRules rules) {
  const harness::TimeLimit limit(seconds);
  const bool is_hasty = rules.is_hasty;
  // The plain answers may lead to another bug, which a hasty search for a cause must not take.
  if (!rules.is_same_bug) finding = AnswerPlainly(session, std::move(finding));
  Shrinker shrinker(session, std::move(finding), std::move(rules));
  shrinker.AvoidLimits();
  shrinker.CutRegrowth();
  shrinker.AskLess();
  shrinker.CutCalls();
  if (shrinker.CutWarmUp()) {
    shrinker.CutRegrowth();
    shrinker.AskLess();
    shrinker.CutCalls();
  }
  if (shrinker.MoveRegrowthIntoWarmUp()) {
    shrinker.AskLess();
    shrinker.CutCalls();
  }
  shrinker.MoveCallsIntoWarmUp();
  if (!is_hasty) shrinker.SearchSmaller();
  shrinker.Simplify();
  shrinker.CrashSooner();
  shrinker.LoseLess();
  return shrinker.result();
}

Shrunk LoseLess(harness::Session& session, Finding finding) {
  Shrinker shrinker(session, std::move(finding));
  shrinker.LoseLess();
  return shrinker.result();
}

}  // namespace crashline::fuzz
