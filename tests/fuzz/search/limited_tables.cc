// Tables that work while they are small. Some then meet a limit, and the others have a bug.

#include <crashline/crashline.h>
#include <immintrin.h>

#include <cstdlib>
#include <mutex>
#include <optional>
#include <stdexcept>

namespace {

enum class Quirk {
  // These are limits.
  kRefuses,
  kThrows,
  kFillsOnDelete,
  kKeepsLowBits,
  // These are bugs.
  kRefusalDropsKey,
  kAbortDropsKey,
  kRestartLosesKeys,
  kWrongValue,
  kLookupHangs,
  kCrashWastesRoom,
  kDeleteAborts,
  kDamageShowsWhenEmptied,
};

constexpr int kCells = 72;
constexpr int kManyKeys = 40;

struct alignas(16) Cell {
  volatile uint64_t value, key;
};
struct Layout {
  Cell cells[kCells];
  alignas(64) volatile bool is_busy;
};

void Flush(const volatile void* address) { _mm_clflush(const_cast<const void*>(address)); }

template <Quirk kQuirk>
class Table {
 public:
  void Create(crashline::Pool pool) { at_ = static_cast<Layout*>(pool.data()); }
  void Recover(crashline::Pool pool) {
    Create(pool);
    if (kQuirk == Quirk::kRestartLosesKeys) end_ = kManyKeys;
    if (kQuirk == Quirk::kCrashWastesRoom && at_->is_busy) end_of_room_ = kManyKeys + 1;
    was_cut_off_ = at_->is_busy;
  }

  bool Insert(uint64_t key, uint64_t value) {
    const std::lock_guard hold(lock_);
    if (Find(key) != nullptr) return false;
    Cell* cell = Find(0);
    if (cell == nullptr || cell - at_->cells >= end_of_room_) return Refuse();
    CountUpdate();
    const bool is_special = cell == &at_->cells[kManyKeys];
    if (is_special) SetBusy(true);
    if (is_special && kQuirk == Quirk::kWrongValue) Write(at_->cells[0], at_->cells[0].key, 7);
    Write(*cell, key, value);
    if (is_special) SetBusy(false);
    return true;
  }

  bool Delete(uint64_t key) {
    const std::lock_guard hold(lock_);
    Cell* cell = Find(key);
    if (cell == nullptr) return false;
    if (kQuirk == Quirk::kDeleteAborts && cell == &at_->cells[kManyKeys]) abort();
    if (kQuirk == Quirk::kDamageShowsWhenEmptied && was_cut_off_ && ++deletes_ == kManyKeys)
      abort();
    CountUpdate();
    Write(*cell, 0, cell->value);
    return true;
  }

  bool Get(uint64_t key, uint64_t* value) {
    const std::lock_guard hold(lock_);
    const Cell* cell = Find(key);
    while (kQuirk == Quirk::kLookupHangs && cell == nullptr && at_->cells[kManyKeys].key != 0) {
    }
    if (cell != nullptr) *value = cell->value;
    return cell != nullptr;
  }

 private:
  Cell* Find(uint64_t key) const {
    const uint64_t mask = kQuirk == Quirk::kKeepsLowBits && key != 0 ? 63 : UINT64_MAX;
    for (Cell* cell = at_->cells; cell != at_->cells + end_; ++cell) {
      const uint64_t held = cell->key;
      if (((held ^ key) & mask) == 0 && (held != 0 || key == 0)) return cell;
    }
    return nullptr;
  }

  static void Write(Cell& cell, uint64_t key, uint64_t value) {
    cell.value = value;
    cell.key = key;
    Flush(&cell);
  }

  void SetBusy(bool is_busy) {
    at_->is_busy = is_busy;
    Flush(&at_->is_busy);
  }

  // As in a log, each update takes room, and recovery compacts it.
  void CountUpdate() {
    if (kQuirk == Quirk::kFillsOnDelete && ++updates_ == kCells) abort();
  }

  bool Refuse() {
    if (kQuirk == Quirk::kRefusalDropsKey || kQuirk == Quirk::kAbortDropsKey)
      Write(at_->cells[0], 0, 0);
    if (kQuirk == Quirk::kThrows) throw std::length_error("full");
    if (kQuirk == Quirk::kAbortDropsKey || kQuirk == Quirk::kCrashWastesRoom) abort();
    return false;
  }

  Layout* at_ = nullptr;
  int end_ = kCells;
  int end_of_room_ = kCells;
  int updates_ = 0;
  int deletes_ = 0;
  bool was_cut_off_ = false;
  std::mutex lock_;
};

class BoundedQueue {
 public:
  void Create(crashline::Pool pool) { ring_ = static_cast<Ring*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }
  void Enqueue(uint64_t value) {
    const std::lock_guard hold(lock_);
    if (ring_->tail - ring_->head == kManyKeys) abort();
    ring_->values[ring_->tail % kManyKeys] = value;
    Flush(&ring_->values[ring_->tail % kManyKeys]);
    ring_->tail = ring_->tail + 1;
    Flush(&ring_->tail);
  }
  std::optional<uint64_t> Dequeue() {
    const std::lock_guard hold(lock_);
    if (ring_->head == ring_->tail) return std::nullopt;
    const uint64_t value = ring_->values[ring_->head % kManyKeys];
    ring_->head = ring_->head + 1;
    Flush(&ring_->head);
    return value;
  }

 private:
  struct Ring {
    volatile uint64_t head, tail, values[kManyKeys];
  };

  Ring* ring_ = nullptr;
  std::mutex lock_;
};

CRASHLINE_TARGET("refuses", Table<Quirk::kRefuses>, crashline::MapSpec);
CRASHLINE_TARGET("throws", Table<Quirk::kThrows>, crashline::MapSpec);
CRASHLINE_TARGET("fills-on-delete", Table<Quirk::kFillsOnDelete>, crashline::MapSpec);
CRASHLINE_TARGET("keeps-low-bits", Table<Quirk::kKeepsLowBits>, crashline::MapSpec);
CRASHLINE_TARGET("bounded-queue", BoundedQueue, crashline::QueueSpec);
CRASHLINE_TARGET("refusal-drops-key", Table<Quirk::kRefusalDropsKey>, crashline::MapSpec);
CRASHLINE_TARGET("abort-drops-key", Table<Quirk::kAbortDropsKey>, crashline::MapSpec);
CRASHLINE_TARGET("restart-loses-keys", Table<Quirk::kRestartLosesKeys>, crashline::MapSpec);
CRASHLINE_TARGET("wrong-value", Table<Quirk::kWrongValue>, crashline::MapSpec);
CRASHLINE_TARGET("lookup-hangs", Table<Quirk::kLookupHangs>, crashline::MapSpec);
CRASHLINE_TARGET("crash-wastes-room", Table<Quirk::kCrashWastesRoom>, crashline::MapSpec);
CRASHLINE_TARGET("delete-aborts", Table<Quirk::kDeleteAborts>, crashline::MapSpec);
CRASHLINE_TARGET("damage-shows-when-emptied", Table<Quirk::kDamageShowsWhenEmptied>,
                 crashline::MapSpec);

}  // namespace
