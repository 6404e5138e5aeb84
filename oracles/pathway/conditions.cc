// The conditions' names, and those that do not depend on a crash.

#include "oracles/pathway/conditions.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/assertions.h"

namespace crashline::oracle {

using enum Condition;

const ConditionInfo& InfoOf(Condition condition) {
  static constexpr ConditionInfo kInfos[kConditionCount] = {
      {"well-formed", "a call has one linearization point, and returns what it promised"},
      {"readers-read", "a call in hindsight changes no state"},
      {"points-within-calls", "a linearization point lies within its call"},
      {"volatile-validates",
       "the volatile state changes at linearization points only, as specified"},
      {"hindsight", "a result in hindsight was legal at some moment of its call"},
      {"returned-persisted", "a call that returned has persisted"},
      {"order-agrees", "calls that do not commute persist in the order in which they linearize"},
      {"voidable", "a call that linearized but did not persist is voidable"},
      {"voided-commute", "such a call commutes with each later one that persisted"},
      {"linearized-persisted", "a call that linearized has persisted"},
      {"appendable", "a call that persisted but did not linearize is appendable"},
      {"persistent-validates", "the durable state is what the persisted calls lead to"},
      {"recovery-recovers", "recovery ends in the durable state that it began from"},
      {"recovery-stutters", "no write of recovery changes the durable state"},
  };
  return kInfos[static_cast<size_t>(condition)];
}

std::vector<Condition> ConditionsFor(bool persists_first, bool requires_commuting) {
  std::vector<Condition> conditions;
  for (size_t index = 0; index < kConditionCount; ++index) {
    const auto condition = static_cast<Condition>(index);
    const bool is_other_theorems =
        persists_first ? condition == kVoidable || condition == kVoidedCommute
                       : condition == kLinearizedPersisted || condition == kAppendable;
    if (!is_other_theorems && (condition != kVoidedCommute || requires_commuting))
      conditions.push_back(condition);
  }
  return conditions;
}

PathwayCheck::PathwayCheck(const Spec& spec, const Relations& relations, const Execution& execution,
                           bool requires_commuting)
    : spec_(spec),
      whole_(spec),
      relations_(relations),
      execution_(execution),
      requires_commuting_(requires_commuting) {
  for (const AnnotatedCall& call : execution.calls) {
    completed_.push_back(
        {call.call, call.promised.kind() != Result::Kind::kUnknown ? call.promised : call.result});
    is_reader_.push_back(!call.persistency_point &&
                         (call.in_hindsight || relations.ChangesNoState(completed_.back())));
  }
}

bool PathwayCheck::Holds(Condition condition, bool holds, PathwayResult& result,
                         absl::FunctionRef<std::string()> describe) {
  ++result.exercised[static_cast<size_t>(condition)];
  if (!holds) result.breaches.push_back({condition, describe()});
  return holds;
}

void PathwayCheck::CheckVolatile(PathwayResult& result) const {
  const std::vector<Abstraction>& durable = execution_.durable_states_in_recovery;
  for (size_t write = 1; write < durable.size(); ++write) {
    Holds(kRecoveryStutters, durable[write] == durable[write - 1], result, [&] {
      return absl::StrCat("a write of recovery takes the durable state from ",
                          Name(durable[write - 1]), " to ", Name(durable[write]));
    });
  }
  if (!durable.empty())
    CheckRecovery({durable.front(), durable.back(), execution_.volatile_states[0].state}, result);
  for (size_t index = 0; index < execution_.calls.size(); ++index) CheckPoints(index, result);
  CheckSteps(result);
  for (size_t index = 0; index < execution_.calls.size(); ++index) {
    const AnnotatedCall& call = execution_.calls[index];
    if (!call.in_hindsight || call.returned == kNoTime) continue;
    if (Holds(kReadersRead, relations_.ChangesNoState(completed_[index]), result,
              [&] { return Name(index) + " is in hindsight, but changes the state"; })) {
      Holds(kHindsight, !LegalTimes(index).empty(), result,
            [&] { return Name(index) + " was legal at no moment while it ran"; });
    }
  }
}

void PathwayCheck::CheckPoints(size_t index, PathwayResult& result) const {
  const AnnotatedCall& call = execution_.calls[index];
  const bool is_linearized = call.linearization_points > 0;
  const int ways = call.linearization_points + static_cast<int>(call.in_hindsight);
  const auto shares_point = [&call](const AnnotatedCall& other) {
    return &other != &call && other.linearized == call.linearized;
  };
  const char* flaw = nullptr;
  if (call.returned != kNoTime && ways == 0) flaw = " returned with no linearization point";
  if (call.persistency_point && !is_linearized && !execution_.persists_first &&
      call.returned != kNoTime)
    flaw = " has a persistency point but no linearization point";
  if (ways > 1) flaw = " linearizes more than once";
  if (is_linearized && call.linearized != kNoTime &&
      std::any_of(execution_.calls.begin(), execution_.calls.end(), shares_point))
    flaw = " shares its linearization point with another call";
  if (call.returned != kNoTime && !call.promised.AgreesWith(call.result))
    flaw = " is what an annotation promised, but the call returned something else";
  if (ways > 0 || call.returned != kNoTime)
    Holds(kWellFormed, flaw == nullptr, result, [&] { return Name(index) + flaw; });
  if (call.linearized == kNoTime) return;
  Holds(kPointsWithinCalls, call.invoked < call.linearized && call.linearized < call.returned,
        result, [&] {
          return absl::StrCat(
              Name(index), " linearizes ",
              call.linearized < call.invoked ? "before it begins" : "after it has returned");
        });
}

void PathwayCheck::CheckSteps(PathwayResult& result) const {
  const std::vector<AnnotatedCall>& calls = execution_.calls;
  for (size_t index = 0; index < calls.size(); ++index) {
    if (calls[index].linearized == kNoTime) continue;
    const Abstraction& before = VolatileStateAt(calls[index].linearized - 1);
    const Abstraction& after = VolatileStateAt(calls[index].linearized);
    if (!before) continue;
    State expected = *before;
    Holds(kVolatileValidates, Steps(completed_[index], expected) && after == expected, result, [&] {
      return absl::StrCat("at the linearization point of ", Name(index), " the volatile state ",
                          before == after
                              ? absl::StrCat("is ", Name(before))
                              : absl::StrCat("goes from ", Name(before), " to ", Name(after)));
    });
  }
  const std::vector<Snapshot>& states = execution_.volatile_states;
  for (size_t step = 0; step < states.size(); ++step) {
    const auto is_here = [&](const AnnotatedCall& call) {
      return call.linearized == states[step].time;
    };
    if (step > 0 && std::any_of(calls.begin(), calls.end(), is_here)) continue;
    const Abstraction& before = states[step == 0 ? 0 : step - 1].state;
    Holds(kVolatileValidates, states[step].state && states[step].state == before, result, [&] {
      return absl::StrCat("a step that is no linearization point takes the volatile state from ",
                          Name(before), " to ", Name(states[step].state));
    });
  }
}

void PathwayCheck::CheckRecovery(const Recovered& recovered, PathwayResult& result) const {
  if (!recovered.durable_before) return;
  Holds(kRecoveryRecovers,
        recovered.volatile_after == recovered.durable_before &&
            recovered.durable_after == recovered.durable_before,
        result, [&] {
          return absl::StrCat("from the durable state ", Name(recovered.durable_before),
                              ", recovery ends in the volatile state ",
                              Name(recovered.volatile_after), " and the durable state ",
                              Name(recovered.durable_after));
        });
}

std::vector<Time> PathwayCheck::LegalTimes(size_t index) const {
  const AnnotatedCall& call = execution_.calls[index];
  std::vector<Time> times;
  const Abstraction* last = nullptr;
  const auto consider = [&](Time time, const Abstraction& state) {
    const bool is_new = last == nullptr || *last != state;
    last = &state;
    State after = state.value_or(State());
    if (is_new && state && Steps(completed_[index], after) && after == *state)
      times.push_back(time);
  };
  consider(call.invoked, VolatileStateAt(call.invoked));
  for (const Snapshot& snapshot : execution_.volatile_states) {
    if (call.invoked < snapshot.time && snapshot.time < call.returned)
      consider(snapshot.time, snapshot.state);
  }
  return times;
}

const Abstraction& PathwayCheck::VolatileStateAt(Time time) const {
  const std::vector<Snapshot>& states = execution_.volatile_states;
  CRASHLINE_ASSERT(!states.empty());
  return std::prev(std::partition_point(states.begin() + 1, states.end(),
                                        [time](const Snapshot& each) { return each.time <= time; }))
      ->state;
}

std::string PathwayCheck::Name(size_t index) const {
  const Result result = completed_[index].result;
  return absl::StrCat(spec_.Describe(completed_[index].call),
                      result.kind() == Result::Kind::kUnknown ? "" : " = " + Describe(result));
}

std::string PathwayCheck::Name(const Abstraction& state) const {
  if (!state) return "none";
  if (!spec_.partitioned()) return absl::StrCat("[", absl::StrJoin(*state, ", "), "]");
  std::vector<std::string> entries;
  for (const uint64_t* entry = state->begin(); entry != state->end(); entry += 2 + entry[1]) {
    entries.push_back(
        !spec_.keeps_values()
            ? absl::StrCat(entry[0])
            : absl::StrCat(entry[0], ": ", absl::StrJoin(entry + 2, entry + 2 + entry[1], " ")));
  }
  return absl::StrCat("{", absl::StrJoin(entries, ", "), "}");
}

}  // namespace crashline::oracle
