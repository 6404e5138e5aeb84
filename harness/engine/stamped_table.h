#ifndef CRASHLINE_HARNESS_ENGINE_STAMPED_TABLE_H_
#define CRASHLINE_HARNESS_ENGINE_STAMPED_TABLE_H_

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <utility>
#include <vector>

namespace crashline::harness {

// A table by hashes that is emptied in one step. Abseil's gives its memory back or visits each
// slot, which would cost more than a short era's use of it.
template <typename Value>
class StampedTable {
 public:
  void Clear() {
    if (slots_.size() > kMostSlotsKept || stamp_ > UINT32_MAX / 2) *this = {};
    ++stamp_;
    mask_ = kFirstSlots - 1;
    size_ = 0;
  }

  const Value* Find(uint64_t hash) const {
    const Slot& slot = slots_[IndexOf(hash)];
    return slot.stamp == stamp_ ? &slot.value : nullptr;
  }

  // Its value is unspecified if it is new, which the second says.
  std::pair<Value*, bool> Add(uint64_t hash) {
    if (2 * size_ > mask_) Grow();
    Slot& slot = slots_[IndexOf(hash)];
    const bool is_new = std::exchange(slot.stamp, stamp_) != stamp_;
    slot.hash = hash;
    size_ += static_cast<size_t>(is_new);
    return {&slot.value, is_new};
  }

  size_t size() const { return size_; }

 private:
  static constexpr size_t kFirstSlots = 256;
  static constexpr size_t kMostSlotsKept = 4096;

  struct Slot {
    uint64_t hash;
    uint32_t stamp;
    Value value;
  };

  size_t IndexOf(uint64_t hash) const {
    size_t index = hash & mask_;
    while (slots_[index].stamp == stamp_ && slots_[index].hash != hash) index = (index + 1) & mask_;
    return index;
  }

  [[gnu::noinline]] void Grow() {
    std::vector<Slot> old;
    old.reserve(size_);
    std::copy_if(slots_.data(), slots_.data() + mask_ + 1, std::back_inserter(old),
                 [this](const Slot& slot) { return slot.stamp == stamp_; });
    ++stamp_;
    mask_ = (mask_ + 1) * (mask_ < kMostSlotsKept ? 4 : 2) - 1;
    if (slots_.size() <= mask_) slots_.resize(mask_ + 1);
    for (const Slot& slot : old) slots_[IndexOf(slot.hash)] = {slot.hash, stamp_, slot.value};
  }

  std::vector<Slot> slots_ = std::vector<Slot>(kFirstSlots);
  size_t mask_ = kFirstSlots - 1;  // Only so many are used, so that they stay in the cache.
  size_t size_ = 0;
  uint32_t stamp_ = 1;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_STAMPED_TABLE_H_
