#include "fuzz/diagnosis/limits.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "fuzz/diagnosis/calls_made.h"
#include "harness/engine/schedule_chooser.h"
#include "harness/engine/session.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/names.h"
#include "harness/scenario/workloads.h"

namespace crashline::fuzz {
namespace {

using harness::Scenario;
using harness::Stop;
using harness::WarmUp;

// No other call has this value.
constexpr uint64_t kValueOfTrial = 90'000'000;

// How a call went wrong.
struct Mishap {
  bool is_wrong_answer() const { return stop.kind == Stop::Kind::kIllegalResult; }
  bool is_stuck() const {
    return stop.kind == Stop::Kind::kHang || stop.kind == Stop::Kind::kDeadlock ||
           stop.kind == Stop::Kind::kOutOfSteps;
  }
  bool says_no() const { return result == Result::Bool(false) || result == Result::Null(); }

  Stop stop;
  Call call;
  Result result = {};  // Of a wrong answer.
};

// One thread's calls, which all went well, and then one that did not.
struct Sequence {
  WarmUp warm_up;
  std::vector<Call> before;
  Mishap mishap;
};

std::optional<Mishap> MishapOf(const harness::Verdict& verdict, const Call& call) {
  if (verdict.ok() && verdict->has_value())
    return Mishap{(*verdict)->stop, call, (*verdict)->refused.result};
  if (!harness::IsOutOfSteps(verdict.status())) return std::nullopt;
  return Mishap{{Stop::Kind::kOutOfSteps, std::string(verdict.status().message())}, call};
}

class LimitFinder {
 public:
  explicit LimitFinder(harness::Chain& chain) : chain_(chain), target_(*chain.settings().target) {}

  std::optional<std::string> Find(const harness::Verdict& verdict) {
    const CallsMade made(chain_, verdict);
    const std::optional<Call>& failed = made.failed();
    const std::optional<Mishap> seen = failed ? MishapOf(verdict, *failed) : std::nullopt;
    if (!seen) return std::nullopt;
    if (!MayComeOfLimit(*seen)) return FindDeleteOfConfusedKey(made, *seen);
    if (const harness::Verdict earlier = JudgeHistoryBeforeStop();
        earlier.ok() && earlier->has_value())
      return Find(earlier);
    for (std::vector<Call>& calls : made.Orders()) {
      // Members() gives answers for calls that the target may lack.
      if (!target_.Offers(calls.back().operation)) calls.back() = InsertOf(calls.back().args[0]);
      const std::optional<Sequence> alone = RunAlone(made.warm_up(), calls);
      if (!alone || !AreAlike(*seen, alone->mishap)) continue;
      if (const std::optional<Sequence> insert = AsRefusedInsert(*alone);
          insert && LeavesKeysIntact(*insert))
        return Describe(*insert);
      if (const std::optional<Sequence> insert = FindConfusedKeys(*alone)) return Describe(*insert);
    }
    return FindDeleteOfConfusedKey(made, *seen);
  }

 private:
  enum class KeyState : uint8_t { kNeverAdded, kPresent, kRemoved };

  bool HasKey(const Call& call) const {
    return target_.spec().operations()[call.operation].first == Argument::kKey;
  }
  bool has_membership() const { return target_.usage().membership() != nullptr; }
  Call InsertOf(uint64_t key, uint64_t value = kValueOfTrial) const {
    return harness::CallWith(target_.spec(), target_.roles().add, key, value);
  }

  bool MayComeOfLimit(const Mishap& mishap) const {
    const bool adds = Adds(target_, mishap.call);
    switch (mishap.stop.kind) {
      case Stop::Kind::kIllegalResult:
        // A lookup that finds too much may have been given a key that is out of range.
        return adds ? mishap.says_no() : HasKey(mishap.call) && !mishap.says_no();
      case Stop::Kind::kAbort:
        return !absl::StartsWith(mishap.stop.detail, "an invalid free");
      case Stop::Kind::kFault:
        return !absl::StrContains(mishap.stop.detail, "wrapped below zero");
      case Stop::Kind::kException:
        return true;
      case Stop::Kind::kHang:
      case Stop::Kind::kOutOfSteps:
        // An insert goes round and round a full table,
        return adds;
      case Stop::Kind::kDeadlock:
        // or waits for room in a queue.
        return adds && !has_membership();
      default:
        return false;
    }
  }

  // A run that halts has not had its answers judged, and one of them may have been wrong first.
  harness::Verdict JudgeHistoryBeforeStop() {
    if (chain_.eras().current().stage != harness::EraRun::Stage::kRecorded) return std::nullopt;
    chain_.status().Clear();
    chain_.referee().AdvanceTo(chain_.eras().record().end());
    return chain_.Conclude();
  }

  bool AreAlike(const Mishap& seen, const Mishap& alone) const {
    if (!MayComeOfLimit(alone)) return false;
    if (seen.is_stuck() || alone.is_stuck()) return seen.is_stuck() == alone.is_stuck();
    return seen.stop.kind == alone.stop.kind &&
           (seen.is_wrong_answer()
                ? seen.call.args[0] == alone.call.args[0] || Adds(target_, seen.call)
                : harness::IsSameLine(seen.stop.place, alone.stop.place));
  }

  // Records the calls as one era. The probe is planned for the warm-up's keys and those that
  // `probed` adds. Gives the calls that returned.
  std::vector<oracle::Completed> Record(const WarmUp& warm_up, const std::vector<Call>& calls,
                                        std::vector<Call> probed) {
    std::erase_if(probed, [this](const Call& call) { return !Adds(target_, call); });
    scenario_ = {.eras = {{.workload = {probed}}}, .probe = {.sweeps = true}, .warm_up = warm_up};
    chain_.Begin(scenario_);
    scenario_.eras[0].workload = {calls};
    chain_.process().heap.set_layout(0);
    harness::SteadyChooser chooser;
    chain_.Record(scenario_.eras[0].workload, chooser);
    std::vector<oracle::Completed> returned;
    for (const harness::EraRecord::Entry& entry : chain_.eras().record().history()) {
      if (entry.event.kind == oracle::HistoryEvent::Kind::kReturn)
        returned.push_back({entry.event.call, entry.event.result});
    }
    return returned;
  }

  std::optional<oracle::Refusal> Judge(const std::vector<oracle::Completed>& calls) {
    return chain_.eras().current().checker_at_start.JudgeProbe(calls, /*after_crash=*/false);
  }

  // Nothing if all the calls go well.
  std::optional<Sequence> RunAlone(const WarmUp& warm_up, std::vector<Call> calls) {
    const std::vector<oracle::Completed> returned = Record(warm_up, calls, {});
    if (chain_.eras().current().stage == harness::EraRun::Stage::kFresh) return std::nullopt;
    std::optional<Mishap> mishap;
    size_t index = returned.size();
    if (const std::optional<oracle::Refusal> refusal = Judge(returned)) {
      index = refusal->index;
      mishap = {{Stop::Kind::kIllegalResult}, calls[index], returned[index].result};
    } else if (index < calls.size()) {
      mishap = MishapOf(chain_.Conclude(), calls[index]);
    }
    if (!mishap) return std::nullopt;
    calls.resize(index);
    return Sequence{warm_up, std::move(calls), *std::move(mishap)};
  }

  void ForEachCall(const Sequence& sequence, absl::FunctionRef<void(const Call&)> visit) const {
    for (int index = 0; index < chain_.settings().prefill; ++index)
      visit(harness::PrefillCall(target_, index));
    for (uint32_t index = 0; index < sequence.warm_up.calls(); ++index)
      visit(sequence.warm_up.CallAt(target_, index));
    for (const Call& call : sequence.before) visit(call);
  }

  KeyState StateOf(uint64_t key, const Sequence& sequence) const {
    const std::optional<uint32_t> remove = target_.roles().remove;
    KeyState state = KeyState::kNeverAdded;
    ForEachCall(sequence, [&](const Call& call) {
      if (call.args[0] != key) return;
      if (Adds(target_, call)) state = KeyState::kPresent;
      if (call.operation == remove && state == KeyState::kPresent) state = KeyState::kRemoved;
    });
    return state;
  }

  // If another call failed, the insert of a new key must fail in its place. Either the call's own
  // key is one that the structure cannot take, or the call ran out of room at the very line at
  // which an insert does, as a delete may in a full log.
  std::optional<Sequence> AsRefusedInsert(const Sequence& sequence) {
    const Mishap& mishap = sequence.mishap;
    const KeyState state =
        HasKey(mishap.call) ? StateOf(mishap.call.args[0], sequence) : KeyState::kPresent;
    if (Adds(target_, mishap.call) && (!has_membership() || state != KeyState::kPresent))
      return sequence;
    const bool is_new = state == KeyState::kNeverAdded;
    if (!is_new && (mishap.is_wrong_answer() || target_.spec().OnlyReads(mishap.call, Result())))
      return std::nullopt;
    std::vector<Call> calls = sequence.before;
    calls.push_back(InsertOf(is_new ? mishap.call.args[0] : NewKey(sequence)));
    std::optional<Sequence> insert = RunAlone(sequence.warm_up, calls);
    if (!insert || !MayComeOfLimit(insert->mishap) ||
        (!is_new && !AreAlike(mishap, insert->mishap)))
      return std::nullopt;
    return insert;
  }

  // A warm-up leaves out the keys of odd rank.
  uint64_t NewKey(const Sequence& sequence) const {
    for (uint32_t rank = 1;; rank += 2) {
      const uint64_t key = sequence.warm_up.KeyOfRank(rank);
      if (StateOf(key, sequence) == KeyState::kNeverAdded) return key;
    }
  }

  // After a refusal the process is asked. An insert that halts it is followed by a restart that
  // loses nothing.
  bool LeavesKeysIntact(const Sequence& sequence) {
    std::vector<Call> calls = sequence.before;
    calls.push_back(sequence.mishap.call);
    std::vector<oracle::Completed> answers = Record(sequence.warm_up, calls, sequence.before);
    chain_.status().Clear();
    harness::Prober& prober = chain_.prober();
    // The probe of a user's specification makes every kind of call, and so meets the limit too.
    const auto is_limit_again = [this](const Call& call) {
      return !has_membership() && Adds(target_, call);
    };
    if (sequence.mishap.is_wrong_answer()) {
      if (answers.size() != calls.size()) return false;
      answers.pop_back();
      if (prober.ProbeLive()) {
        answers.insert(answers.end(), prober.answers().begin(), prober.answers().end());
        const std::optional<oracle::Refusal> refusal = Judge(answers);
        return !refusal || is_limit_again(answers[refusal->index].call);
      }
    } else {
      shadow::ShadowMemory& memory = chain_.process().memory;
      for (const int thread : harness::EachThread(memory.buffered_threads()))
        memory.DrainAll(thread);
      if (!chain_.referee().AdvanceTo(chain_.eras().record().end())) return false;
      chain_.eras().image().KeepEverything();
      if (chain_.referee().JudgeImage(nullptr)) return true;
    }
    const std::optional<Call> failed = CallsMade(chain_, chain_.Conclude()).failed();
    return failed && is_limit_again(*failed);
  }

  // An adapter that keeps only some bits of a key takes two keys for one. Any answer about either
  // may then be wrong, and an empty structure refuses the second.
  std::optional<Sequence> FindConfusedKeys(const Sequence& sequence) {
    if (!has_membership() || !sequence.mishap.is_wrong_answer()) return std::nullopt;
    const std::optional<uint32_t> get = target_.usage().membership()->get;
    const oracle::Roles roles = target_.roles();
    const std::optional<uint32_t> look = get && target_.Offers(*get) ? get
                                         : roles.look                ? roles.look
                                                                     : roles.remove;
    if (!look) return std::nullopt;
    const Call insert = InsertOf(sequence.mishap.call.args[0]);
    std::vector<Call> calls = {insert};
    ForEachCall(sequence, [&](const Call& call) {
      if (call.args[0] != insert.args[0])
        calls.push_back(harness::CallWith(target_.spec(), *look, call.args[0], 0));
    });
    const WarmUp empty = sequence.warm_up.Until(0);
    const std::optional<Sequence> twin = RunAlone(empty, calls);
    if (!twin) return std::nullopt;
    calls = {insert, InsertOf(twin->mishap.call.args[0], kValueOfTrial + 1)};
    std::optional<Sequence> both = RunAlone(empty, calls);
    if (!both || both->before.empty() || !both->mishap.is_wrong_answer()) return std::nullopt;
    // The first must be intact. Members() is not asked, as it can list only the bits that are kept.
    calls.push_back(harness::CallWith(target_.spec(), *look, insert.args[0], 0));
    const std::vector<oracle::Completed> answers = Record(empty, calls, {});
    if (answers.size() != calls.size() || Judge({answers.front(), answers.back()}))
      return std::nullopt;
    return both;
  }

  // A key is also gone if a crash cut off the delete of one that the adapter takes for the same.
  std::optional<std::string> FindDeleteOfConfusedKey(const CallsMade& made, const Mishap& seen) {
    if (!has_membership() || !seen.is_wrong_answer()) return std::nullopt;
    std::vector<Call> calls = made.Orders().front();
    calls.pop_back();
    const std::optional<uint32_t> remove = target_.roles().remove;
    if (std::ranges::none_of(calls, [&](const Call& call) { return call.operation == remove; }))
      return std::nullopt;
    const std::optional<Sequence> alone = RunAlone(made.warm_up(), calls);
    if (!alone || alone->mishap.call.operation != remove) return std::nullopt;
    const std::optional<Sequence> insert = FindConfusedKeys({made.warm_up(), calls, seen});
    return insert ? std::optional(Describe(*insert)) : std::nullopt;
  }

  std::string Describe(const Sequence& sequence) const {
    const auto& [stop, call, result] = sequence.mishap;
    const size_t more = sequence.before.size();
    return absl::StrCat(
        "after ", sequence.warm_up.Describe(),
        more == 0 ? "" : absl::StrCat(" and ", more, more == 1 ? " more call" : " more calls"),
        ": ",
        sequence.mishap.is_wrong_answer()
            ? absl::StrCat(target_.spec().Describe(call), " returned ", oracle::Describe(result))
            : stop.detail,
        stop.place == nullptr ? "" : absl::StrCat(", at ", harness::Where(stop.place)),
        ", with no crash");
  }

  harness::Chain& chain_;
  const harness::Target& target_;
  Scenario scenario_;  // What it is running.
  harness::RunningScenario running_{scenario_};
};

}  // namespace

std::optional<std::string> FindLimit(harness::Chain& chain, const harness::Verdict& verdict) {
  if (verdict.ok() && !verdict->has_value()) return std::nullopt;
  // It is the model that has no more room, so the target has given no answer to judge.
  if (absl::IsResourceExhausted(verdict.status())) {
    return absl::StrCat("after ", CallsMade(chain, verdict).warm_up().Describe(), ": ",
                        verdict.status().message());
  }
  return LimitFinder(chain).Find(verdict);
}

}  // namespace crashline::fuzz
