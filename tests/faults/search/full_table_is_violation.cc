// A correct table of fixed size, whose insert aborts when it finds no free cell. A full table is no
// bug, also when the calls after a warm-up are what fills it; no lost store is to blame.
//
// run: fuzz --deep --runs 6000
// expect: 0

#include <crashline/crashline.h>
#include <immintrin.h>

#include <cstdlib>
#include <mutex>

namespace {

class Table {
 public:
  void Create(crashline::Pool pool) { Recover(pool); }
  void Recover(crashline::Pool pool) { cells_ = static_cast<uint64_t*>(pool.data()); }
  bool Contains(uint64_t key) {
    std::lock_guard hold(lock_);
    const uint64_t* cell = Cell(key);
    return cell && *cell;
  }
  bool Insert(uint64_t key) {
    std::lock_guard hold(lock_);
    uint64_t* cell = Cell(key);
    if (!cell) abort();
    if (*cell) return false;
    *cell = key, _mm_clflush(cell);
    return true;
  }

 private:
  uint64_t* Cell(uint64_t key) {
    for (uint64_t i = 0; i < 48; ++i) {
      uint64_t* cell = cells_ + (key * 0x9e3779b97f4a7c15 >> 58) + i;
      if (!*cell || *cell == key) return cell;
    }
    return nullptr;
  }
  uint64_t* cells_;
  std::mutex lock_;
};

CRASHLINE_TARGET("full-table-is-violation", Table, crashline::SetSpec);

}  // namespace
