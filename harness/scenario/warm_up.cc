#include "harness/scenario/warm_up.h"

#include <algorithm>
#include <bit>
#include <optional>

#include "absl/strings/str_cat.h"
#include "base/assertions.h"
#include "harness/scenario/workloads.h"
#include "shadow_pm/mix.h"

namespace crashline::harness {
namespace {

// A warm-up's values differ from those of a workload, of the prefill and of a probe.
constexpr uint64_t kWarmUpValues = 100'000'000;
constexpr int kRankBits = std::bit_width(2 * WarmUp::kMaxSpan);
constexpr uint32_t kClusterKeys = 16;

// A permutation of [0, count), by walking the cycles of one of a power of two.
uint32_t Shuffle(uint32_t index, uint32_t count, uint64_t seed) {
  const int bits = std::bit_width(count - 1);
  const uint64_t mask = (uint64_t{1} << bits) - 1;
  uint64_t value = index;
  do {
    for (int round = 0; round < 3; ++round) {
      const uint64_t salt = Mix(seed, round);
      value = (value * (salt | 1) + (salt >> 32)) & mask;
      value ^= value >> (bits / 2 + 1);
    }
  } while (value >= count);
  return value;
}

}  // namespace

WarmUp WarmUp::Until(uint32_t calls) const {
  WarmUp shorter = *this;
  shorter.inserts = std::min(calls, inserts);
  shorter.deletes = std::min(calls - shorter.inserts, deletes);
  return shorter;
}

uint64_t WarmUp::KeyOfRank(uint32_t rank) const {
  // The clear bit keeps every key away from the highest values, signed or not.
  const uint64_t shared = Mix(seed, 0) & ~(uint64_t{1} << 31);
  switch (keys) {
    case Keys::kSmall:
      break;
    case Keys::kWide: {
      const uint64_t stride = UINT64_MAX / (2 * uint64_t{span} + 2);
      return rank * stride + (Mix(seed, rank) % stride >> 1);
    }
    case Keys::kPrefix:
      return shared >> kRankBits << kRankBits | rank;
    case Keys::kSuffix:
      return uint64_t{rank} << (64 - kRankBits) | (shared & UINT64_MAX >> kRankBits);
  }
  return rank;
}

uint32_t WarmUp::RankAt(uint32_t index) const {
  CRASHLINE_ASSERT(exists());
  index %= span;
  const uint32_t clusters = span / kClusterKeys;
  if (order == Order::kFalling) index = span - 1 - index;
  if (order == Order::kRandom) index = Shuffle(index, span, seed);
  if (order == Order::kClustered && index / kClusterKeys < clusters)
    index = Shuffle(index / kClusterKeys, clusters, seed) * kClusterKeys + index % kClusterKeys;
  return 2 * (index + 1);
}

uint64_t WarmUp::Widen(uint64_t value) const { return keys == Keys::kSmall ? value : Mix(value); }

Call WarmUp::InsertAt(const Target& target, uint32_t index) const {
  return CallWith(target.spec(), target.roles().add, KeyOfRank(RankAt(index)),
                  Widen(kWarmUpValues + index));
}

Call WarmUp::DeleteAt(const Target& target, uint32_t index) const {
  const std::optional<uint32_t> remove = target.roles().remove;
  CRASHLINE_ASSERT(remove.has_value());
  return CallWith(target.spec(), *remove, KeyOfRank(RankAt(index)), 0);
}

Call WarmUp::CallAt(const Target& target, uint32_t index) const {
  if (index < inserts) return InsertAt(target, index);
  const oracle::Roles roles = target.roles();
  // Past the plan's end, only the key is of use.
  CRASHLINE_ASSERT(roles.remove || index >= calls());
  return CallWith(target.spec(), roles.remove.value_or(roles.add),
                  KeyOfRank(RankAt(index - inserts)), 0);
}

std::string WarmUp::Describe() const {
  return absl::StrCat(
      inserts, inserts == 1 ? " insert" : " inserts",
      deletes == 0 ? "" : absl::StrCat(" and ", deletes, deletes == 1 ? " delete" : " deletes"),
      " (", kKeysNames[static_cast<int>(keys)], " keys, ", kOrderNames[static_cast<int>(order)],
      ")");
}

}  // namespace crashline::harness
