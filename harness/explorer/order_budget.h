#ifndef CRASHLINE_HARNESS_EXPLORER_ORDER_BUDGET_H_
#define CRASHLINE_HARNESS_EXPLORER_ORDER_BUDGET_H_

#include <bit>
#include <cstdint>

#include "harness/process/threads/tearing.h"

namespace crashline::harness {

// The orders of wide, non-temporal and movable stores multiply beyond any search. So a
// run may take one unusual order, and then only if all its other long stores
// ascend. That adds to the cost for each store, instead of multiplying it.
class OrderBudget {
 public:
  // Every order of this many exits of a buffer is usual.
  static constexpr int kFewExits = 3;

  bool allows_unusual() const { return !has_descended_ && !is_spent_; }
  bool AllowsDescending(const WideStore& store) const { return !is_spent_ || store.changes <= 2; }
  void NoteTear(const WideStore& store, Move move) {
    has_descended_ |= move.kind == Move::Kind::kDescending && store.changes > 2;
    is_spent_ |= move.order != 0;
  }
  void NoteHold(Move move) { is_spent_ |= move.holds(); }

  void NoteExits(uint64_t exits) { is_crowded_ |= std::popcount(exits) > kFewExits; }
  // These are about a non-temporal store that leaves before an older entry.
  bool AllowsOvertaking() const { return !is_crowded_ || allows_unusual(); }
  void NoteOvertaking() { is_spent_ |= is_crowded_; }

  uint64_t Hash() const {
    return static_cast<int>(has_descended_) + 2 * static_cast<int>(is_crowded_) +
           4 * static_cast<int>(is_spent_);
  }

 private:
  bool has_descended_ = false;
  bool is_crowded_ = false;
  bool is_spent_ = false;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_ORDER_BUDGET_H_
