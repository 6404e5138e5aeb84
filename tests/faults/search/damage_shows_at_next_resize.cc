// After a resize the table frees its old array, but does not flush the word that forgets it. Every
// lookup after a crash is right; the next resize, some hundreds of inserts later, frees the array
// again. Finding it needs growth after the crash.
//
// run: fuzz --deep --runs 1000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <immintrin.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>

namespace {

void Save(const void* p, size_t n) {
  for (uintptr_t a = reinterpret_cast<uintptr_t>(p) & ~63UL; a < reinterpret_cast<uintptr_t>(p) + n;
       a += 64)
    _mm_clflush(reinterpret_cast<void*>(a));
}
struct Array {
  uint64_t size, cells[];
};
struct Root {
  Array* now;
  alignas(64) Array* retired;
};

class Table {
 public:
  void Create(crashline::Pool pool) { root_ = pool.Root<Root>(), Grow(256); }
  void Recover(crashline::Pool pool) { root_ = pool.Root<Root>(), used_ = -1; }
  bool Contains(uint64_t key) {
    std::lock_guard hold(lock_);
    return *Cell(root_->now, key);
  }
  bool Insert(uint64_t key) {
    std::lock_guard hold(lock_);
    Array* now = root_->now;
    if (*Cell(now, key)) return false;
    if (used_ < 0) used_ = now->size - std::count(now->cells, now->cells + now->size, 0);
    if (static_cast<uint64_t>(used_++) >= now->size / 2) Grow(now->size * 4);
    uint64_t* cell = Cell(root_->now, key);
    *cell = key, Save(cell, 8);
    return true;
  }

 private:
  static uint64_t* Cell(Array* a, uint64_t key) {
    uint64_t i = (key * 0x9e3779b97f4a7c15 >> 40) % a->size;
    while (a->cells[i] && a->cells[i] != key) i = (i + 1) % a->size;
    return &a->cells[i];
  }
  void Collect() {
    Array* retired = root_->retired;
    __atomic_store_n(&root_->retired, nullptr, __ATOMIC_RELEASE);
#ifdef FIXED
    Save(&root_->retired, 8);
#endif
    free(retired);
  }
  void Grow(uint64_t size) {
    Collect();
    Array* old = root_->now;
    auto* next = static_cast<Array*>(calloc(size + 1, 8));
    next->size = size;
    for (uint64_t i = 0; old && i < old->size; ++i)
      if (old->cells[i]) *Cell(next, old->cells[i]) = old->cells[i];
    Save(next, 8 + 8 * size);
    root_->now = next, Save(&root_->now, 8);
    root_->retired = old, Save(&root_->retired, 8);
    Collect();
  }
  Root* root_;
  int64_t used_ = 0;
  std::mutex lock_;
};

CRASHLINE_TARGET("damage-shows-at-next-resize", Table, crashline::SetSpec,
                 crashline::Options().HeapIsPool().PoolSize(16 << 20));

}  // namespace
