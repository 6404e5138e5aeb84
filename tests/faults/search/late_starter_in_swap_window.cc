// A resize publishes its new table just before it flushes the pointer. A call that began earlier
// waits until after that flush, so only an insert that begins inside the window goes into a table
// that the crash can take. A few yields before the swap must not hide that.
//
// build: -mclwb
// run: fuzz --deep --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <immintrin.h>
#include <sched.h>

#include <atomic>
#include <cstdlib>

namespace {

void Save(const void* p, size_t n) {
  for (uintptr_t a = reinterpret_cast<uintptr_t>(p) & ~63UL; a < reinterpret_cast<uintptr_t>(p) + n;
       a += 64)
    _mm_clwb(reinterpret_cast<void*>(a));
  _mm_sfence();
}
enum : uint64_t { kFree, kBusy, kMoved };
struct alignas(64) Bin {
  std::atomic<uint64_t> lock;
  uint64_t keys[7];
};
struct alignas(64) Table {
  uint64_t size;
  Bin bins[];
};

class Set {
 public:
  void Create(crashline::Pool pool) {
    Recover(pool), *now_ = Make(512), Save(*now_, 64), Save(now_, 8);
  }
  void Recover(crashline::Pool pool) { now_ = pool.Root<std::atomic<Table*>>(); }
  bool Contains(uint64_t key) { return Visit(key, false); }
  bool Insert(uint64_t key) { return !Visit(key, true); }

 private:
  static Table* Make(uint64_t size) {
    auto* table = static_cast<Table*>(aligned_alloc(64, 64 + 64 * size));
    return table->size = size, table;
  }
  static Bin& BinOf(Table* table, uint64_t key) {
    key = (key ^ key >> 32) * 0x9e3779b97f4a7c15;
    return table->bins[((key ^ key >> 29) * 0xbf58476d1ce4e5b9 >> 32) % table->size];
  }
  static uint64_t* Cell(Bin& bin, uint64_t key) {
    for (uint64_t& cell : bin.keys)
      if (!cell || cell == key) return &cell;
    return nullptr;
  }
  static bool Take(Bin& bin, uint64_t as) {
    for (uint64_t seen = kFree; !bin.lock.compare_exchange_strong(seen, as); seen = kFree)
      if (seen == kMoved) return false;
    return true;
  }
  bool Visit(uint64_t key, bool add) {
    for (;;) {
      Table* table = *now_;
      Bin& bin = BinOf(table, key);
      if (Take(bin, kBusy)) {
        uint64_t* cell = Cell(bin, key);
        const bool had = cell && *cell;
        if (add && cell && !had) *cell = key, Save(cell, 8);
        bin.lock.store(kFree, std::memory_order_release);
        if (cell || !add) return had;
        if (!resizing_.exchange(true)) Grow(table);
      }
      while (resizing_) _mm_pause();
    }
  }
  void Grow(Table* old) {
    if (old == *now_) {
      Table* next = Make(old->size * 4);
      for (uint64_t i = 0; i < old->size; ++i) {
        Take(old->bins[i], kMoved);
        for (uint64_t key : old->bins[i].keys)
          if (key) *Cell(BinOf(next, key), key) = key;
      }
      Save(next, 64 + 64 * next->size);
#ifdef FIXED
      for (uint64_t i = 0; i < next->size; ++i) Take(next->bins[i], kBusy);
#endif
      for (int i = 0; i < 3; ++i) sched_yield();
      *now_ = next;
      Save(now_, 8);
#ifdef FIXED
      for (uint64_t i = 0; i < next->size; ++i) next->bins[i].lock = kFree;
#endif
    }
    resizing_ = false;
  }
  std::atomic<Table*>* now_;
  std::atomic<bool> resizing_{false};
};

CRASHLINE_TARGET(
    "late-starter-in-swap-window", Set, crashline::SetSpec,
    crashline::Options().HeapIsPool().ZeroedHeap().PoolSize(64 << 20).ResetLocksTakenIn("Take"));

}  // namespace
