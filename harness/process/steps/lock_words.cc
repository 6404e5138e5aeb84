#include "harness/process/steps/lock_words.h"

#include "harness/scenario/names.h"
#include "harness/scenario/sections.h"

namespace crashline::harness {
namespace {

// It is a prime, so that words at any stride spread over all slots.
constexpr uint64_t kSlots = 16'777'213;
static_assert(kSlots * sizeof(LockWords::Named) <= kLockList.bytes);
constexpr uint64_t kMaxProbes = 4096;

uintptr_t WordOf(uintptr_t address) { return address / kWordBytes * kWordBytes; }
size_t ShiftOf(const shadow::Piece& piece) { return 8 * (piece.address % kWordBytes); }
uint64_t BitsOf(const shadow::Piece& piece) {
  return ~uint64_t{0} >> (8 * (kWordBytes - piece.size)) << ShiftOf(piece);
}

void SetBits(uintptr_t word, uint64_t bits, uint64_t value) {
  shadow::Poke(word, kWordBytes, (shadow::Peek(word, kWordBytes) & ~bits) | value);
}

}  // namespace

LockWords::LockWords(Machine& machine, const Options& options) : machine_(machine) {
  for (const Options::LockTaker& taker : options.lock_takers) {
    if (taker.name == nullptr) break;
    for (const Place& place : AllPlaces()) {
      if (IsKnownAs(place, taker.name)) takers_.emplace(&place, taker);
    }
    machine_.memory.set_filter(this);
  }
}

LockWords::Named* LockWords::SlotOf(uintptr_t word) {
  // Neighbours stay close, so that few pages are touched.
  for (uint64_t probe = 0; probe < kMaxProbes; ++probe) {
    Named* slot =
        reinterpret_cast<Named*>(kLockList.begin) + (word / kWordBytes + probe * probe) % kSlots;
    if (slot->word == word || slot->word == 0) return slot;
  }
  return nullptr;
}

void LockWords::ExpectNamedWords() {
  has_named_words_ = true;
  machine_.memory.set_filter(this);
}

void LockWords::Reset() {
  if (held_.empty()) return;
  for (const auto& [word, held] : held_) SetBits(word, held.lock.bits, held.lock.free);
  held_.clear();
}

void LockWords::Restore(const Saved& saved) {
  if (saved.empty()) return;
  held_ = saved;
  for (const auto& [word, held] : held_) SetBits(word, held.lock.bits, held.value);
}

void LockWords::NoteTaker(uintptr_t address, size_t size, const uint8_t* bytes,
                          const Place* place) {
  const auto taker = takers_.find(place);
  if (taker == takers_.end() || !kPersistent.Contains(address)) return;
  const size_t length = shadow::FirstPieceBytes(address, address + size);
  const shadow::Piece piece = {.address = address,
                               .before = shadow::Peek(address, length),
                               .after = shadow::Peek(reinterpret_cast<uintptr_t>(bytes), length),
                               .size = static_cast<uint8_t>(length)};
  const uint64_t bits = (taker->second.bits << ShiftOf(piece)) & BitsOf(piece);
  Hold(piece, {bits, (taker->second.free << ShiftOf(piece)) & bits});
}

// A lock that was not free has a value in the log already, which must be undone from there.
void LockWords::Hold(const shadow::Piece& piece, Lock lock) {
  const uint64_t bits = lock.bits & BitsOf(piece);
  const auto is_free = [&](uint64_t value) {
    return (((value << ShiftOf(piece)) ^ lock.free) & bits) == 0;
  };
  if (!is_free(piece.before) || is_free(piece.after)) return;
  Held& held = held_[WordOf(piece.address)];
  const uint64_t added = bits & ~held.lock.bits;
  held.lock.bits |= added;
  held.lock.free |= lock.free & added;
  held.value |= lock.free & added;
}

shadow::Piece LockWords::LastingPartOf(shadow::Piece piece) {
  const uintptr_t word = WordOf(piece.address);
  if (has_named_words_ && !kMetadata.Contains(word)) {
    const Named* slot = SlotOf(word);
    if (slot != nullptr && slot->word == word) Hold(piece, slot->lock);
  }
  const auto found = held_.find(word);
  if (found == held_.end()) return piece;
  machine_.traces.NoteVolatileStore(piece);
  Held& held = found->second;
  const size_t shift = ShiftOf(piece);
  const uint64_t bits = held.lock.bits & BitsOf(piece);
  held.value = (held.value & ~bits) | ((piece.after << shift) & bits);
  for (uint64_t* value : {&piece.before, &piece.after})
    *value = (((*value << shift) & ~bits) | (held.lock.free & bits)) >> shift;
  if (held.value == held.lock.free) held_.erase(found);
  return piece;
}

}  // namespace crashline::harness
