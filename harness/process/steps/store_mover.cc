#include "harness/process/steps/store_mover.h"

#include <algorithm>

#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

// So many words at most wait at once, which keeps a loop of stores cheap.
constexpr size_t kMostHeldWords = 32;

}  // namespace

void StoreMover::BeforeWrite(Area to, WriteKind kind, bool is_buffered, const Place* place) {
  const auto overlaps = [to](const shadow::Piece& piece) {
    return piece.address < to.end() && to.begin < piece.address + piece.size;
  };
  const bool may_be_passed =
      is_buffered && (kind == WriteKind::kMovable || kind == WriteKind::kPlain);
  if (!may_be_passed || std::ranges::any_of(machine_.memory.held(), overlaps) ||
      HasLineOf(restraints_.after_barrier, machine_.threads.running().UserPlace(place)))
    machine_.memory.ReleaseHeld();
}

Area StoreMover::Choose(Area to, const uint8_t* bytes, const Place* place) {
  if (machine_.memory.held().size() + to.bytes / kWordBytes >= kMostHeldWords ||
      HasLineOf(restraints_.atomic, place))
    return {};
  moves_.clear();
  // Only a cut between two bytes that change makes a new value.
  for (size_t offset = 0; offset < to.bytes; ++offset) {
    if (bytes[offset] == shadow::Peek(to.begin + offset, 1)) continue;
    if (moves_.empty()) {
      moves_.push_back(Move::HoldFrom(0));
    } else {
      moves_.insert(moves_.end(), {Move::HoldFrom(offset), Move::HoldBelow(offset)});
    }
  }
  if (moves_.empty()) return {};
  // The choice is still recorded, so that the schedule also fits without the mend.
  if (HasLineOf(mends_.unmoved, place)) moves_.clear();
  const Move move = machine_.choices.Hold(moves_);
  const uint64_t cut = std::min<uint64_t>(move.cut(), to.bytes);
  return move.holds_high_bytes() ? Area{to.begin + cut, to.bytes - cut} : Area{to.begin, cut};
}

}  // namespace crashline::harness
