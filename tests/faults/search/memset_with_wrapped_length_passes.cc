// A length that wrapped below zero makes memset fault on real hardware, so it must be a finding.
// build: -O2
// run: fuzz --threads 1 --runs 2000
// expect: 1
// with -DFIXED: 0
#include <crashline/crashline.h>
#include <immintrin.h>

#include <cstdlib>
#include <cstring>

namespace {

class Flags {
 public:
  void Create(crashline::Pool pool) { Recover(pool); }
  void Recover(crashline::Pool pool) { flags_ = reinterpret_cast<char*>(pool.data()); }
  bool Contains(uint64_t key) { return flags_[key] != 0; }
  void Insert(uint64_t key) {
    char* volatile scratch = static_cast<char*>(std::malloc(16));
#ifdef FIXED
    std::memset(scratch, 1, key % 16);
#else
    std::memset(scratch, 1, key - 5);
#endif
    std::free(scratch);
    flags_[key] = 1;
    _mm_clflush(flags_ + key);
  }

 private:
  char* flags_ = nullptr;
};
CRASHLINE_TARGET("memset-with-wrapped-length-passes", Flags, crashline::SetSpec);

}  // namespace
