// Wraps a specification of the user's own, whose states the oracle sees as words.

#ifndef CRASHLINE_INTERNAL_USER_SPEC_H_
#define CRASHLINE_INTERNAL_USER_SPEC_H_

#include <cstdint>
#include <cstring>
#include <type_traits>
#include <vector>

#include "crashline/internal/target_info.h"

// NOLINTNEXTLINE(modernize-concat-nested-namespaces): C++11.
namespace crashline {
namespace internal {

template <typename State, bool kIsFlat = std::is_trivially_copyable<State>::value>
struct StateWords {
  static void Pack(const State& state, std::vector<uint64_t>* words) {
    words->assign((sizeof(State) + sizeof(uint64_t) - 1) / sizeof(uint64_t), 0);
    std::memcpy(words->data(), &state, sizeof(State));
  }
  static State Unpack(const std::vector<uint64_t>& words) {
    State state;
    std::memcpy(static_cast<void*>(&state), words.data(), sizeof(State));
    return state;
  }
};

template <typename State>
struct StateWords<State, false> {
  static_assert(std::is_integral<typename State::value_type>::value,
                "a State is trivially copyable, or a container of integers");

  static void Pack(const State& state, std::vector<uint64_t>* words) {
    words->assign(state.begin(), state.end());
  }
  static State Unpack(const std::vector<uint64_t>& words) {
    return State(words.begin(), words.end());
  }
};

template <typename Spec>
struct UserSpec {
  using State = typename Spec::State;

  static SpecInfo Info() {
    return {IsPartitioned<Spec>(0), &Operations, &Initial, &Apply, ProbeFunction<Spec>(0)};
  }

  static void Operations(std::vector<Operation>* operations) { *operations = Spec::Operations(); }
  static void Initial(std::vector<uint64_t>* words) { StateWords<State>::Pack(State(), words); }

  static Result Apply(const Call* call, std::vector<uint64_t>* words) {
    State state = StateWords<State>::Unpack(*words);
    const Result result = Spec::Apply(*call, state);
    StateWords<State>::Pack(state, words);
    return result;
  }

  template <typename S>
  static void Probe(const std::vector<uint64_t>* keys, std::vector<Call>* calls) {
    *calls = S::Probe(*keys);
  }
  template <typename S>
  static auto ProbeFunction(int /*preferred*/)
      -> decltype(static_cast<void>(S::Probe(std::vector<uint64_t>())), &Probe<S>) {
    return &Probe<S>;
  }
  template <typename S>
  static decltype(SpecInfo().probe) ProbeFunction(...) {
    return nullptr;
  }

  template <typename S>
  static auto IsPartitioned(int /*preferred*/) -> decltype(static_cast<bool>(S::kPartitioned)) {
    return S::kPartitioned;
  }
  template <typename S>
  static bool IsPartitioned(...) {
    return false;
  }
};

}  // namespace internal
}  // namespace crashline

#endif  // CRASHLINE_INTERNAL_USER_SPEC_H_
