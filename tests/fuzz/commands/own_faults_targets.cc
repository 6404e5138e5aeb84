// A set for one thread, which tells assertion_breaker.cc where it is.

#include <crashline/crashline.h>
#include <immintrin.h>

#include <cstdint>

extern "C" void Reach(const char* place);

namespace {

class Keys {
 public:
  void Create(crashline::Pool pool) {
    keys_ = static_cast<uint64_t*>(pool.data());
    Reach("create");
  }

  void Recover(crashline::Pool pool) {
    keys_ = static_cast<uint64_t*>(pool.data());
    if (keys_[0] == 2) Reach("recover");
  }

  bool Insert(uint64_t key) {
    uint64_t* slot = Find(key);
    if (*slot == key) return false;
    if (key == 2) Reach("insert");
    if (slot - keys_ == kManyKeys) Reach("growth");
    *slot = key;
    _mm_clflush(slot);
    return true;
  }

  bool Contains(uint64_t key) { return *Find(key) == key; }

 private:
  // More than any scenario without a warm-up inserts.
  static constexpr int kManyKeys = 100;

  uint64_t* Find(uint64_t key) {
    uint64_t* slot = keys_;
    while (*slot != 0 && *slot != key) ++slot;
    return slot;
  }

  uint64_t* keys_ = nullptr;
};

}  // namespace

CRASHLINE_TARGET("keys", Keys, crashline::SetSpec);
