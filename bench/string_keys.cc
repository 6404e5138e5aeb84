// A correct set of string keys. Hashing them with std::hash, a call of the C++ library, should cost
// no more than hashing them inline.

#include <crashline/crashline.h>
#include <immintrin.h>

#include <charconv>
#include <cstring>
#include <mutex>
#include <string_view>

namespace {

struct alignas(16) Slot {
  char text[15];
  volatile bool full;
};

template <bool kUsesLibrary>
class Names {
 public:
  void Create(crashline::Pool pool) { slots_ = static_cast<Slot*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }
  bool Contains(uint64_t key) { return Visit(key, false); }
  bool Insert(uint64_t key) { return !Visit(key, true); }

 private:
  static size_t Hash(std::string_view text) {
    if (kUsesLibrary) return std::hash<std::string_view>()(text);
    size_t hash = 0;
    for (char c : text) hash = hash * 1000003 + c;
    return hash;
  }
  bool Visit(uint64_t key, bool add) {
    char text[15] = "k";
    std::to_chars(text + 1, text + 14, key);
    std::lock_guard hold(lock_);
    size_t i = Hash(text) % 8191;
    for (; slots_[i].full; i = (i + 1) % 8191)
      if (memcmp(slots_[i].text, text, 15) == 0) return true;
    if (!add) return false;
    memcpy(slots_[i].text, text, 15);
    _mm_sfence();
    slots_[i].full = true;
    _mm_clflush(&slots_[i]);
    return false;
  }
  Slot* slots_;
  std::mutex lock_;
};

CRASHLINE_TARGET("string-keys/library", Names<true>, crashline::SetSpec);
CRASHLINE_TARGET("string-keys/inline", Names<false>, crashline::SetSpec);

}  // namespace
