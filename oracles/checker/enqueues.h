#ifndef CRASHLINE_ORACLES_CHECKER_ENQUEUES_H_
#define CRASHLINE_ORACLES_CHECKER_ENQUEUES_H_

#include <cstdint>

#include "absl/container/inlined_vector.h"
#include "absl/functional/function_ref.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {

// The enqueues of a history, in no more order than real time gives them: one
// precedes another if it ended before the other began. A dequeue may take any
// value that no other must precede. This is exact, as the order in which values
// were taken puts no further order on those that are left.
//
// They are numbered as they begin. A State says which are still in the queue:
// all from its first word on, and the earlier ones that its other words list.
// Those earlier ones overlap, so a State is short however long the queue is.
class Enqueues {
 public:
  using Visitor = absl::FunctionRef<void(Result result, State after)>;

  static State Initial() { return {0}; }

  // Returns its number.
  uint32_t Begin(uint64_t value, bool never_returns);
  void End(uint32_t number);
  // At a crash, those that have not ended may or may not have taken effect.
  void CutOff();

  // Each way in which a dequeue now can give a result that agrees with `wanted`.
  void ForEachDequeue(const State& state, Result wanted, Visitor visit) const;
  // Of a dequeue that never returns, only the ways that allow something new.
  void ForEachUnseenDequeue(const State& state, absl::FunctionRef<void(State after)> visit) const;
  // Whether the queue may be empty now, with no enqueue given up for it.
  bool HasNoneThatEnded(const State& state) const;

  // Depends on the values left and their order, and not on their numbers.
  uint64_t Hash(const State& state) const;

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  struct Enqueue {
    uint64_t value;
    uint32_t first_follower = kNone;  // The first to begin after it ended.
    bool is_optional = false;         // It never returned, so it may have done nothing.

    bool operator==(const Enqueue& other) const = default;
    bool has_returned() const { return first_follower != kNone && !is_optional; }
  };

  uint32_t size() const { return static_cast<uint32_t>(all_.size()); }
  // Visits those in the queue by rising number, while `visit` returns true.
  template <typename Visit>
  void Scan(const State& state, Visit visit) const;
  // Visits those that may be at the front. Returns whether the queue may be empty.
  bool ForEachFront(const State& state, absl::FunctionRef<void(uint32_t number)> visit) const;
  State Without(const State& state, uint32_t number) const;

  absl::InlinedVector<Enqueue, 16> all_;
  uint32_t first_of_era_ = 0;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_CHECKER_ENQUEUES_H_
