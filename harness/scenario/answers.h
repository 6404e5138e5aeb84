// Where Linux or a library may give any of several answers, a scenario says which it gives.

#ifndef CRASHLINE_HARNESS_SCENARIO_ANSWERS_H_
#define CRASHLINE_HARNESS_SCENARIO_ANSWERS_H_

#include <array>
#include <cstdint>

#include "absl/strings/string_view.h"

namespace crashline::harness {

// A question that the real thing leaves open. Each has a plain answer, which much code counts on.
enum class Matter : uint8_t {
  kFreshBytes,      // What a new block holds. The plain answer is zeros.
  kListingOrder,    // In which order a folder's names come. The plain answer is sorted.
  kMappingAddress,  // Where a file is mapped. The plain answer is one address for each file.
};

inline constexpr std::array kMatters = {Matter::kFreshBytes, Matter::kListingOrder,
                                        Matter::kMappingAddress};
// As cases name them.
inline constexpr std::array<absl::string_view, kMatters.size()> kMatterNames = {
    "fresh-bytes", "listing-order", "mapping-address"};

// It has a bit for each matter.
using MatterSet = uint32_t;

constexpr MatterSet SetOf(Matter matter) { return MatterSet{1} << static_cast<int>(matter); }

struct Answers {
  // The first two seeds must give a listing in opposite orders, as they are all that an exhaustive
  // search tries. The set-up and the warm-up always have the first.
  static constexpr uint64_t kFirstSeed = 1;
  static constexpr uint64_t kSecondSeed = 2;

  uint64_t seed = 0;    // 0 leaves it to the seed of the first era's schedule.
  MatterSet plain = 0;  // These get the plain answer, in the set-up too.

  bool operator==(const Answers& other) const = default;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_ANSWERS_H_
