#include "shadow_pm/memory/store_buffer.h"

#include <algorithm>

namespace crashline::shadow {

using Kind = StoreBuffer::Kind;

namespace {

bool Overlap(const Piece& first, const Piece& second) {
  if (first.is_joined) return LineOf(first.address) == LineOf(second.address);
  return first.address < second.address + second.size &&
         second.address < first.address + first.size;
}

bool MayOvertake(const StoreBuffer::Entry& later, const StoreBuffer::Entry& earlier) {
  if (earlier.kind == Kind::kSfence || later.kind == Kind::kSfence) return false;
  // A clwb that is still here waits behind something of its own line. It is
  // not ordered before anything but a fence.
  if (earlier.kind == Kind::kClwb) return true;
  if (later.kind == Kind::kClwb)
    return LineOf(later.piece.address) != LineOf(earlier.piece.address);
  if (later.kind == Kind::kClflush || earlier.kind == Kind::kClflush) return false;
  return (later.kind == Kind::kNonTemporalStore || earlier.kind == Kind::kNonTemporalStore) &&
         !Overlap(later.piece, earlier.piece);
}

}  // namespace

bool StoreBuffer::MayLeave(size_t index) const {
  if (entries_[index].follows) return false;
  for (size_t earlier = 0; earlier < index; ++earlier) {
    if (!MayOvertake(entries_[index], entries_[earlier])) return false;
  }
  return true;
}

uint64_t StoreBuffer::FindExits() const {
  uint64_t exits = 1;
  // Otherwise only a clwb overtakes, and those leave unasked.
  if (!HoldsNonTemporalStores()) return exits;
  for (size_t index = 1; index < entries_.size(); ++index) {
    if (MayLeave(index)) exits |= uint64_t{1} << index;
  }
  return exits;
}

bool StoreBuffer::HoldsOrderedEntries() const {
  return std::any_of(entries_.begin(), entries_.end(), [](const Entry& entry) {
    return entry.kind != Kind::kNonTemporalStore && entry.kind != Kind::kClwb;
  });
}

bool StoreBuffer::HoldsNonTemporalStores() const {
  return std::any_of(entries_.begin(), entries_.end(),
                     [](const Entry& entry) { return entry.kind == Kind::kNonTemporalStore; });
}

uint64_t StoreBuffer::Hash() const {
  uint64_t hash = 0;
  for (const Entry& entry : entries_) {
    const uint64_t shape = static_cast<uint64_t>(entry.follows) << 63 |
                           static_cast<uint64_t>(entry.piece.is_joined) << 62 |
                           static_cast<uint64_t>(entry.waits) << 61 |
                           static_cast<uint64_t>(entry.kind) << 56 |
                           uint64_t{entry.piece.size} << 48;
    hash = Mix(hash + (shape | entry.piece.address), entry.piece.after);
  }
  return hash;
}

}  // namespace crashline::shadow
