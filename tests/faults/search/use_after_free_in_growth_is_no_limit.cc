// Growth frees the old table before it has read that table's last key. No crash is needed. A use
// after free is no sign of a full table or of a key that the adapter cannot take, so a deep search
// must not end with status 0.
//
// run: fuzz --deep --runs 1000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <immintrin.h>

#include <atomic>
#include <cstdlib>
#include <mutex>

namespace {

struct Table {
  uint64_t capacity;
  std::atomic<uint64_t> count;
  uint64_t keys[];
};

void Persist(const void* from, size_t bytes) {
  const auto begin = reinterpret_cast<uintptr_t>(from);
  for (uintptr_t line = begin / 64 * 64; line < begin + bytes; line += 64)
    _mm_clflush(reinterpret_cast<void*>(line));
}

class Set {
 public:
  void Create(crashline::Pool pool) {
    Recover(pool);
    Publish(NewTable(32));
  }
  void Recover(crashline::Pool pool) { root_ = pool.Root<std::atomic<Table*>>(); }
  bool Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    if (Find(key)) return false;
    if (table().count == table().capacity) Grow();
    table().keys[table().count] = key;
    Persist(&table().keys[table().count], 8);
    table().count.store(table().count + 1, std::memory_order_release);
    Persist(&table().count, 8);
    return true;
  }
  bool Contains(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return Find(key);
  }

 private:
  Table& table() const { return *root_->load(); }
  static Table* NewTable(uint64_t capacity) {
    auto* table = static_cast<Table*>(calloc(1, sizeof(Table) + 8 * capacity));
    table->capacity = capacity;
    return table;
  }
  void Publish(Table* table) {
    Persist(table, sizeof(Table) + 8 * table->count);
    root_->store(table, std::memory_order_release);
    Persist(root_, 8);
  }
  bool Find(uint64_t key) const {
    const Table& all = table();
    for (uint64_t index = 0, count = all.count; index < count; ++index)
      if (all.keys[index] == key) return true;
    return false;
  }
  void Grow() {
    Table* old = &table();
    Table* larger = NewTable(2 * old->capacity);
    uint64_t count = old->count;
    for (uint64_t index = 0; index < count; ++index) larger->keys[index] = old->keys[index];
    larger->count = count;
    Publish(larger);
    free(old);
#ifndef FIXED
    largest_moved_ = old->keys[count - 1];
#endif
  }

  std::atomic<Table*>* root_;
  std::mutex mutex_;
  [[maybe_unused]] volatile uint64_t largest_moved_ = 0;
};

CRASHLINE_TARGET("use-after-free-in-growth-is-no-limit", Set, crashline::SetSpec,
                 crashline::Options().HeapIsPool());

}  // namespace
