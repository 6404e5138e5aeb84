// What the paper's pseudo-code takes for granted.

#ifndef CRASHLINE_STRUCTURES_PRIMITIVES_H_
#define CRASHLINE_STRUCTURES_PRIMITIVES_H_

#include <immintrin.h>

#include <atomic>
#include <cstdint>

// Makes a report name the line that uses a primitive, not the primitive's own.
#define PRIMITIVE [[gnu::always_inline, gnu::nodebug]]

namespace structures {

// The tail's key, and so the one key that these sets cannot hold. The head's
// key is never looked at.
inline constexpr uint64_t kInfinity = UINT64_MAX;

// The paper's pair <b, p>: a pointer with a mark in its low bits.
template <typename Node>
class MarkedPointer {
 public:
  MarkedPointer() = default;
  MarkedPointer(unsigned mark, Node* node) : bits_(reinterpret_cast<uintptr_t>(node) | mark) {}

  unsigned mark() const { return bits_ & kMarkBits; }
  bool marked() const { return mark() != 0; }
  Node* node() const { return reinterpret_cast<Node*>(bits_ & ~kMarkBits); }

  bool operator==(const MarkedPointer& other) const = default;

 private:
  static constexpr uintptr_t kMarkBits = 3;

  uintptr_t bits_ = 0;
};

// A field that threads share. As in the paper, assigning to it is a plain x86
// store: std::atomic's default would be a locked one, and so a fence.
template <typename T>
class Shared {
 public:
  PRIMITIVE T Load() const { return value_.load(std::memory_order_acquire); }
  PRIMITIVE operator T() const { return Load(); }  // NOLINT(google-explicit-constructor)

  PRIMITIVE Shared& operator=(T value) {
    value_.store(value, std::memory_order_release);
    return *this;
  }

  PRIMITIVE bool Cas(T expected, T desired) {
    return value_.compare_exchange_strong(expected, desired);
  }

 private:
  std::atomic<T> value_;
};

PRIMITIVE inline void Flush(const void* node) { _mm_clflush(node); }

}  // namespace structures

#endif  // CRASHLINE_STRUCTURES_PRIMITIVES_H_
