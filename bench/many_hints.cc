// A correct set beside many hints that recovery reads. Unless they are flushed, a crash may lose
// any of them, so one scenario is very slow to judge. A search should still end at its --seconds.

#include <crashline/crashline.h>
#include <immintrin.h>

constexpr int kBuckets = 100000;

namespace {

template <bool kFlushes>
class Buckets {
 public:
  void Create(crashline::Pool pool) {
    table_ = reinterpret_cast<Bucket*>(pool.data());
    for (int i = 0; i < kBuckets; ++i) {
      table_[i].hint = 1;
      if (kFlushes) _mm_clflush(&table_[i]);
    }
    _mm_sfence();
  }
  void Recover(crashline::Pool pool) {
    table_ = reinterpret_cast<Bucket*>(pool.data());
    for (int i = 0; i < kBuckets; ++i) hints_ += table_[i].hint;
  }
  bool Contains(uint64_t key) { return table_[key].present; }
  bool Insert(uint64_t key) {
    if (Contains(key)) return false;
    table_[key].present = true;
    _mm_clflush(&table_[key]);
    _mm_sfence();
    return true;
  }

 private:
  struct alignas(64) Bucket {
    uint64_t hint;
    bool present;
  };
  Bucket* table_ = nullptr;
  uint64_t hints_ = 0;
};
CRASHLINE_TARGET("many-hints/unflushed", Buckets<false>, crashline::SetSpec);
CRASHLINE_TARGET("many-hints/flushed", Buckets<true>, crashline::SetSpec);

}  // namespace
