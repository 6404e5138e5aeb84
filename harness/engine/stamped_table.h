#ifndef CRASHLINE_HARNESS_ENGINE_STAMPED_TABLE_H_
#define CRASHLINE_HARNESS_ENGINE_STAMPED_TABLE_H_

#include <cstdint>
#include <utility>
#include <vector>

namespace crashline::harness {

// A table by hashes that is emptied in one step. Abseil's gives its memory back or visits each
// slot, which would cost more than a short era's use of it.
template <typename Value>
class StampedTable {
 public:
  void Clear() {
    if (slots_.size() > kMostSlotsKept || ++stamp_ == 0) *this = {};
    size_ = 0;
  }

  const Value* Find(uint64_t hash) const {
    const Slot& slot = slots_[IndexOf(hash)];
    return slot.stamp == stamp_ ? &slot.value : nullptr;
  }

  // Its value is unspecified if it is new, which the second says.
  std::pair<Value*, bool> Add(uint64_t hash) {
    if (4 * size_ >= (slots_.size() > kMostSlotsKept ? 3 : 1) * slots_.size()) Grow();
    Slot& slot = slots_[IndexOf(hash)];
    const bool is_new = std::exchange(slot.stamp, stamp_) != stamp_;
    slot.hash = hash;
    size_ += static_cast<size_t>(is_new);
    return {&slot.value, is_new};
  }

  size_t size() const { return size_; }

 private:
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
    const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    mask_ = slots_.size() - 1;
    for (const Slot& slot : old) {
      if (slot.stamp == stamp_) slots_[IndexOf(slot.hash)] = slot;
    }
  }

  std::vector<Slot> slots_ = std::vector<Slot>(16);
  size_t mask_ = slots_.size() - 1;
  size_t size_ = 0;
  uint32_t stamp_ = 1;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_STAMPED_TABLE_H_
