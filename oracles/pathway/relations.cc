#include "oracles/pathway/relations.h"

#include <algorithm>

namespace crashline::oracle {

Relations::Relations(const Spec& spec, absl::Span<const Call> calls,
                     const std::optional<State>& start)
    : spec_(spec) {
  for (const Call& call : calls) states_.try_emplace(PartitionOf(call), 1, spec.Initial());
  for (auto& [partition, states] : states_) {
    if (start && !spec.partitioned() && *start != states[0]) states.push_back(*start);
    for (size_t next = 0; next < states.size() && states.size() < kMaxStates; ++next) {
      for (const Call& call : calls) {
        if (PartitionOf(call) != partition) continue;
        State state = states[next];
        spec.Apply(call, state);
        if (std::find(states.begin(), states.end(), state) == states.end())
          states.push_back(std::move(state));
      }
    }
  }
}

bool Relations::ChangesNoState(const Completed& call) const {
  const std::vector<State>& states = StatesFor(call.call);
  return std::all_of(states.begin(), states.end(), [&](const State& state) {
    return Follow(state, {&call, 1}, call.call).value_or(state) == state;
  });
}

bool Relations::Commute(const Completed& first, const Completed& second) const {
  const std::vector<State>& states = StatesFor(first.call);
  return AreIndependent(first.call, second.call) ||
         std::all_of(states.begin(), states.end(), [&](const State& state) {
           return Follow(state, {first, second}, first.call) ==
                  Follow(state, {second, first}, first.call);
         });
}

bool Relations::IsVoidable(const Completed& call, Sequence rest) const {
  const std::vector<State>& states = StatesFor(call.call);
  return std::all_of(states.begin(), states.end(),
                     [&](const State& state) {
                       return !Follow(Follow(state, {&call, 1}, call.call), rest, call.call) ||
                              Follow(state, rest, call.call);
                     }) ||
         !OtherPartitionsCanBeLegal(rest, call.call);
}

bool Relations::IsAppendable(const Completed& call, Sequence earlier) const {
  const std::vector<State>& states = StatesFor(call.call);
  return std::all_of(states.begin(), states.end(),
                     [&](const State& state) {
                       const std::optional<State> later = Follow(state, earlier, call.call);
                       return !later || !Follow(state, {&call, 1}, call.call) ||
                              Follow(later, {&call, 1}, call.call);
                     }) ||
         !OtherPartitionsCanBeLegal(earlier, call.call);
}

std::optional<State> Relations::Follow(std::optional<State> state, Sequence sequence,
                                       const Call& partner) const {
  for (const Completed& step : sequence) {
    if (state && !AreIndependent(step.call, partner) &&
        !spec_.Apply(step.call, *state).AgreesWith(step.result))
      state.reset();
  }
  return state;
}

bool Relations::OtherPartitionsCanBeLegal(Sequence sequence, const Call& partner) const {
  return std::all_of(sequence.begin(), sequence.end(), [&](const Completed& step) {
    const std::vector<State>& states = StatesFor(step.call);
    return !AreIndependent(step.call, partner) ||
           std::any_of(states.begin(), states.end(), [&](const State& state) {
             return Follow(state, sequence, step.call).has_value();
           });
  });
}

}  // namespace crashline::oracle
