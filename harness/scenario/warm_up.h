#ifndef CRASHLINE_HARNESS_SCENARIO_WARM_UP_H_
#define CRASHLINE_HARNESS_SCENARIO_WARM_UP_H_

#include <array>
#include <cstdint>
#include <string>

#include "absl/strings/string_view.h"
#include "crashline/call.h"

namespace crashline::harness {

class Target;

// Calls that one thread makes before the first era: it inserts keys, and then deletes
// them in the same order. Afterwards every cache line is written back, as evictions may.
struct WarmUp {
  enum class Order : uint8_t { kRising, kFalling, kRandom, kClustered };
  enum class Keys : uint8_t {
    kSmall,
    kWide,    // Spread over all 64 bits.
    kPrefix,  // They differ only in their low bits,
    kSuffix,  // or only in their high ones.
  };

  static constexpr std::array<absl::string_view, 4> kOrderNames = {"rising", "falling", "random",
                                                                   "clustered"};
  static constexpr std::array<absl::string_view, 4> kKeysNames = {"small", "wide", "prefix",
                                                                  "suffix"};
  static constexpr uint32_t kMaxSpan = 1 << 16;

  Order order = Order::kRising;
  Keys keys = Keys::kSmall;
  uint32_t span = 0;  // How many keys it could insert; 0 if there is no warm-up.
  uint64_t seed = 0;
  uint32_t inserts = 0;
  uint32_t deletes = 0;

  bool exists() const { return span != 0; }
  uint32_t calls() const { return inserts + deletes; }
  // The same warm-up, with only its first calls.
  WarmUp Until(uint32_t calls) const;
  bool Continues(const WarmUp& earlier) const { return Until(earlier.calls()) == earlier; }

  // Keys rise with their ranks, which run from 1 to twice the span. It inserts
  // those of even rank, so each has absent neighbours.
  uint64_t KeyOfRank(uint32_t rank) const;
  // The rank of the key that its insert number `index` has, or would have.
  uint32_t RankAt(uint32_t index) const;
  // Different numbers give different values, as wide as the keys.
  uint64_t Widen(uint64_t value) const;
  Call InsertAt(const Target& target, uint32_t index) const;
  // The target must offer a way to remove.
  Call DeleteAt(const Target& target, uint32_t index) const;
  Call CallAt(const Target& target, uint32_t index) const;

  // For example "64 inserts and 3 deletes (wide keys, random)".
  std::string Describe() const;

  bool operator==(const WarmUp& other) const = default;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_WARM_UP_H_
