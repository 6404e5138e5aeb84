// A loop counts down past the start of a global array. That is the target's fault, and must end as
// a finding or a refusal. It must not kill the command itself.
//
// build: -O2
// run: fuzz --threads 1 --runs 200
// expect: 1 or 2
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <immintrin.h>

namespace {

#ifdef FIXED
constexpr int64_t kLast = 0;
#else
constexpr int64_t kLast = -100000;
#endif

uint64_t hints[8];

class Flags {
 public:
  void Create(crashline::Pool pool) { Recover(pool); }
  void Recover(crashline::Pool pool) { flags_ = reinterpret_cast<char*>(pool.data()); }
  bool Contains(uint64_t key) { return flags_[key] != 0; }
  void Insert(uint64_t key) {
    uint64_t* volatile table = hints;
    for (int64_t index = 7; index >= kLast; --index) table[index] = key;
    flags_[key] = 1;
    _mm_clflush(flags_ + key);
  }

 private:
  char* flags_ = nullptr;
};
CRASHLINE_TARGET("global-overrun-kills-command", Flags, crashline::SetSpec);

}  // namespace
