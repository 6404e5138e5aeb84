// A short value is kept in its slot, and that path sets the length before it copies the bytes, so a
// crash inside the Put leaves a torn value. The third value of a workload has 5 bytes, so three
// calls reach it, and a crash inside that call must be tried.
// run: explore --threads 2 --calls 3
// expect: 1
// with -DFIXED: 0
#include <crashline/crashline.h>
#include <immintrin.h>

#include <atomic>
#include <cstring>
#include <mutex>
#include <optional>
#include <string>

namespace {

struct alignas(64) Cell {
  std::atomic<uint64_t> length;
  char bytes[56];
};
struct alignas(64) Slot {
  std::atomic<Cell*> cell;
};

class Store {
 public:
  void Create(crashline::Pool pool) { pool_ = pool, slots_ = pool.Root<Slot>(); }
  void Recover(crashline::Pool pool) { Create(pool); }
  void Put(uint64_t key, const std::string& value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    auto* cell = static_cast<Cell*>(pool_.Allocate(8 + value.size()));
    cell->length.store(value.size(), std::memory_order_release);
#ifndef FIXED
    // The short path links the cell first.
    if (value.size() <= 15) Link(key, cell);
#endif
    std::memcpy(reinterpret_cast<char*>(cell) + 8, value.data(), value.size());
    for (size_t at = 0; at < 8 + value.size(); at += 64)
      _mm_clflush(reinterpret_cast<char*>(cell) + at);
    Link(key, cell);
  }
  std::optional<std::string> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    const Cell* cell = slots_[key % 16].cell;
    if (cell == nullptr) return std::nullopt;
    return std::string(reinterpret_cast<const char*>(cell) + 8, cell->length);
  }
  static constexpr size_t kMaxValueBytes = 16;

 private:
  void Link(uint64_t key, Cell* cell) {
    slots_[key % 16].cell.store(cell, std::memory_order_release);
    _mm_clflush(&slots_[key % 16]);
  }

  crashline::Pool pool_;
  Slot* slots_;
  std::mutex mutex_;
};
CRASHLINE_TARGET("short-value-crashed-midway", Store, crashline::MapSpec);

}  // namespace
