#include "harness/process/threads/tearing.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace crashline::harness {
namespace {

// The permutations of more would not fit in Move::order.
constexpr size_t kMostNumbered = 8;
// Of a store with more words, a search tries only rotations, and this many at most.
constexpr size_t kMostSearchedFully = 4;
constexpr size_t kMostRotations = 16;

constexpr size_t Factorial(size_t count) { return count <= 1 ? 1 : count * Factorial(count - 1); }

}  // namespace

std::vector<size_t> Permutation(uint16_t order, size_t count) {
  std::vector<size_t> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  if (order < count) {
    std::rotate(indices.begin(), indices.begin() + order, indices.end());
  } else if (count <= kMostNumbered) {
    auto next = indices.begin();
    for (size_t left = count; left > 1; --left, ++next) {
      const auto chosen = next + static_cast<int>((order - count) / Factorial(left - 1) % left);
      std::rotate(next, chosen, chosen + 1);
    }
  } else {
    Random random(order);
    for (size_t left = count; left > 1; --left)
      std::swap(indices[left - 1], indices[random.Below(left)]);
  }
  return indices;
}

Move RandomTear(const WideStore& store, Random& random) {
  const bool descends = store.has_direction && random.OneIn(2);
  // Drawn on the side, as a saved seed counts on the numbers that follow.
  Random side(Random(random).Next() + (store.place != nullptr ? store.place->key : 0));
  if (store.has_direction && (store.changes <= 2 || side.OneIn(2)))
    return {descends ? Move::Kind::kDescending : Move::Kind::kAscending};
  // A rotation puts each word first or last, which a shuffle of many seldom does.
  const size_t orders = size_t{UINT16_MAX} + 1;
  return Move::Shuffled(
      side.Below(store.changes <= 2 || side.OneIn(2) ? std::min(store.changes, orders) : orders));
}

OtherTears ListOtherTears(const WideStore& store) {
  const size_t count = store.changes;
  OtherTears tears = {{}, count <= kMostSearchedFully};
  if (tears.are_all) {
    // The first permutation ascends, and the last descends.
    for (size_t rank = 1; rank + static_cast<int>(store.has_direction) < Factorial(count); ++rank)
      tears.moves.push_back(Move::Shuffled(count + rank));
    return tears;
  }
  const size_t stride = (count + kMostRotations - 1) / kMostRotations;
  for (size_t first = 1; first < count - 1; first += stride)
    tears.moves.push_back(Move::Shuffled(first));
  tears.moves.push_back(Move::Shuffled(count - 1));
  return tears;
}

}  // namespace crashline::harness
