#ifndef CRASHLINE_ORACLES_EXPLANATION_H_
#define CRASHLINE_ORACLES_EXPLANATION_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "oracles/spec.h"

namespace crashline::oracle {

// Where one legal linearization of a history stands.
struct Explanation {
  // A call that has been linearized but has not returned.
  struct Effect {
    uint32_t thread;
    Result result;

    bool operator==(const Effect& other) const = default;
  };

  State state;
  // Buffered criterion: the state at which persisting stopped, if it has.
  std::optional<State> persisted;
  absl::InlinedVector<Effect, 2> effects;  // Sorted by thread.
  absl::InlinedVector<uint32_t, 4> spent;  // The abandoned calls used, sorted.

  const Effect* FindEffect(uint32_t thread) const;
  void AddEffect(uint32_t thread, Result result);
};

// A set that also drops an explanation when another differs only in having
// spent fewer abandoned calls, as that one can do all that it can. Without
// this, n calls that never return would cost 2^n explanations.
class ExplanationSet {
 public:
  static constexpr size_t kCapacity = 2'000'000;

  void Add(Explanation explanation);

  // Members keep their index. A dropped one is left in place as null.
  size_t size() const { return members_.size(); }
  const Explanation* Get(size_t index) const {
    return members_[index].dropped ? nullptr : &members_[index].explanation;
  }

 private:
  struct Member {
    Explanation explanation;
    bool dropped = false;
  };

  static bool IsCoveredBy(const Explanation& explanation, Member& member);

  absl::InlinedVector<Member, 8> members_;
  // By a hash of all but `spent`. Small sets are searched without it.
  absl::flat_hash_map<size_t, absl::InlinedVector<uint32_t, 2>> index_;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_EXPLANATION_H_
