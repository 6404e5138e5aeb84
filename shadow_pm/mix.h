// Hashing and random numbers that are the same on every machine and in every
// run. Abseil's and the standard library's promise neither.

#ifndef CRASHLINE_SHADOW_PM_MIX_H_
#define CRASHLINE_SHADOW_PM_MIX_H_

#include <cstdint>

#include "absl/strings/string_view.h"

namespace crashline {

inline constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

// The finalizer of SplitMix64 (Steele, Lea and Flood).
constexpr uint64_t Mix(uint64_t value) {
  value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
  value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
  return value ^ (value >> 31);
}

template <typename... Rest>
constexpr uint64_t Mix(uint64_t first, uint64_t second, Rest... rest) {
  return Mix(Mix(first + kGoldenRatio) + second, static_cast<uint64_t>(rest)...);
}

// A step of a hash that is cheaper than Mix, after wyhash (Wang Yi). The hash must end in a Mix.
constexpr uint64_t Fold(uint64_t hash, uint64_t value) {
  const __uint128_t product = __uint128_t{(hash ^ value) + kGoldenRatio} * (Mix(1) | 1);
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

constexpr uint64_t MixText(absl::string_view text) {
  uint64_t hash = text.size();
  for (const char letter : text) hash = Mix(hash, static_cast<uint8_t>(letter));
  return hash;
}

// The hasher for a table whose keys are hashes.
struct AlreadyMixed {
  size_t operator()(uint64_t hash) const { return hash; }
};

class Random {
 public:
  explicit Random(uint64_t seed = 0) : state_(Mix(seed)) {}

  uint64_t Next() { return Mix(state_ += kGoldenRatio); }
  // Uniform in [0, bound).
  uint64_t Below(uint64_t bound) {
    return static_cast<uint64_t>((static_cast<__uint128_t>(Next()) * bound) >> 64);
  }
  bool OneIn(uint64_t odds) { return Below(odds) == 0; }

 private:
  uint64_t state_;
};

}  // namespace crashline

#endif  // CRASHLINE_SHADOW_PM_MIX_H_
