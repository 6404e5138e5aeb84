// The orders in which the words of one store may go out.

#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_TEARING_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_TEARING_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "harness/scenario/move.h"
#include "shadow_pm/abi.h"
#include "shadow_pm/mix.h"

namespace crashline::harness {

// A store of several words, whose order is not promised.
struct WideStore {
  const Place* place;
  size_t changes;  // How many of its words change anything.
  bool is_persistent;
  // Whether `up` and `down` apply to it. Saved cases count on which stores those are.
  bool has_direction;

  bool Takes(Move move) const {
    return move.kind == Move::Kind::kShuffled ||
           (has_direction && move.kind >= Move::Kind::kAscending);
  }
  Move InOrder() const { return has_direction ? Move{Move::Kind::kAscending} : Move::Shuffled(0); }
};

// The permutation that Move::order names. The first `count` orders are the
// rotations. All permutations follow in lexical order, or of more than eight,
// random ones.
std::vector<size_t> Permutation(uint16_t order, size_t count);

Move RandomTear(const WideStore& store, Random& random);

// What an exhaustive search tries besides `up`, and `down` where that applies.
struct OtherTears {
  std::vector<Move> moves;
  bool are_all;
};
OtherTears ListOtherTears(const WideStore& store);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_TEARING_H_
