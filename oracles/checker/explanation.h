#ifndef CRASHLINE_ORACLES_CHECKER_EXPLANATION_H_
#define CRASHLINE_ORACLES_CHECKER_EXPLANATION_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {

inline constexpr uint32_t kNoThread = UINT32_MAX;

using States = absl::InlinedVector<State, 2>;

template <typename List>
void SortAndMerge(List& list) {
  std::sort(list.begin(), list.end());
  list.erase(std::unique(list.begin(), list.end()), list.end());
}

template <typename List>
void AddIfNew(Result result, List& results) {
  if (std::find(results.begin(), results.end(), result) == results.end()) results.push_back(result);
}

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

using Explanations = absl::InlinedVector<Explanation, 1>;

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
  bool is_full() const { return size() > kCapacity; }

  template <typename Visit>
  void ForEach(Visit visit) const {
    for (const Member& member : members_) {
      if (!member.dropped) visit(member.explanation);
    }
  }

  // The results that the thread's call has in any member.
  std::vector<Result> ResultsOf(uint32_t thread) const;
  // Sets `kept` to the members in which the call has this result, as they are
  // once it has returned. False, with `kept` unchanged, if there are none.
  bool KeepAfterReturn(uint32_t thread, Result result, Explanations& kept) const;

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

#endif  // CRASHLINE_ORACLES_CHECKER_EXPLANATION_H_
