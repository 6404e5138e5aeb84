#ifndef CRASHLINE_SHADOW_PM_LOG_PIECE_H_
#define CRASHLINE_SHADOW_PM_LOG_PIECE_H_

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "shadow_pm/abi.h"
#include "shadow_pm/mix.h"

namespace crashline::shadow {

// Reads up to 8 bytes. The usual sizes avoid a call of memcpy.
inline uint64_t Peek(uintptr_t address, size_t size) {
  const auto* bytes = reinterpret_cast<const uint8_t*>(address);
  uint64_t value = 0;
  if (size == kWordBytes) {
    std::memcpy(&value, bytes, kWordBytes);
    return value;
  }
  if (size == 1) return *bytes;
  if (uint32_t half = 0; size == sizeof(half)) return std::memcpy(&half, bytes, sizeof(half)), half;
  for (size_t i = 0; i < size; ++i) value |= uint64_t{bytes[i]} << (8 * i);
  return value;
}

inline void Poke(uintptr_t address, size_t size, uint64_t value) {
  auto* bytes = reinterpret_cast<volatile uint8_t*>(address);
  if (size == kWordBytes) {
    std::memcpy(reinterpret_cast<void*>(address), &value, kWordBytes);
    return;
  }
  if (size == 1) return static_cast<void>(*bytes = static_cast<uint8_t>(value));
  if (size == sizeof(uint32_t))
    return static_cast<void>(
        std::memcpy(reinterpret_cast<void*>(address), &value, sizeof(uint32_t)));
  for (size_t i = 0; i < size; ++i) bytes[i] = static_cast<uint8_t>(value >> (8 * i));
}

// The length of the first piece of the bytes [address, end).
constexpr size_t FirstPieceBytes(uintptr_t address, uintptr_t end) {
  return std::min(kWordBytes - address % kWordBytes, end - address);
}

// The part of a store that lies in one aligned word, and so cannot tear.
struct Piece {
  uintptr_t address = 0;
  uint64_t before = 0;
  uint64_t after = 0;
  const Place* place = nullptr;
  uint32_t serial = 0;  // Ties the piece to the store that it came from.
  uint8_t size = 0;
  uint8_t thread = 0;
  // It and the next piece are one atomic store to one line.
  bool is_joined : 1 = false;
  // It begins a change that a file system made, and the next piece is of that change too.
  bool begins_change : 1 = false;
  bool continues : 1 = false;
  bool shares_call : 1 = false;  // With the change before it, so that no crash falls between them.
  bool is_routine : 1 =
      false;            // A crash just before its change finds nothing that one after it does not.
  uint8_t tag : 3 = 0;  // For reports: what a library that manages its memory says of it.
  uint8_t offset = 0;   // In its store; 255 stands for any more.

  void Apply() const { Poke(address, size, after); }
  void Undo() const { Poke(address, size, before); }
};

// A hash of memory's contents that follows stores in constant time. It is
// linear in each word, so it does not depend on which stores led to a value.
class ContentHash {
 public:
  void Apply(const Piece& piece) { sum_ += Change(piece); }
  void Undo(const Piece& piece) { sum_ -= Change(piece); }
  // Makes the same change as led from one to the other.
  void Follow(const ContentHash& from, const ContentHash& to) { sum_ += to.sum_ - from.sum_; }
  uint64_t value() const {
    return Mix(static_cast<uint64_t>(sum_) + static_cast<uint64_t>(sum_ >> 64) * kGoldenRatio);
  }

 private:
  static __uint128_t Change(const Piece& piece) {
    const size_t shift = 8 * (piece.address % kWordBytes);
    const __uint128_t difference = __uint128_t{piece.after << shift} - (piece.before << shift);
    return difference * (Mix(piece.address / kWordBytes) | 1);
  }

  __uint128_t sum_ = 0;
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_LOG_PIECE_H_
