// The smallest durable set: a cache line for each key. The targets that test
// one thing each change one part of it.

#ifndef CRASHLINE_TESTS_HARNESS_TARGETS_SLOTS_H_
#define CRASHLINE_TESTS_HARNESS_TARGETS_SLOTS_H_

#include <crashline/crashline.h>
#include <immintrin.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <mutex>

inline void Require(bool condition) {
  if (!condition) std::abort();
}

struct alignas(64) Slot {
  uint64_t words[8];
};

// `How` may replace any of these.
struct Plainly {
  static void Start(Slot* /*slots*/, bool /*is_recovery*/) {}
  static bool Get(const Slot& slot) { return slot.words[0] != 0; }
  static void Set(Slot& slot, uint64_t value) {
    slot.words[0] = value;
    _mm_clflush(&slot);
  }
  void Lock() { mutex.lock(); }
  void Unlock() { mutex.unlock(); }

  std::mutex mutex;
};

// Unlike a mutex, this lock is released by a plain store, which is no fence.
struct WithoutFences : Plainly {
  void Lock() {
    while (flag.test_and_set()) _mm_pause();
  }
  void Unlock() { flag.clear(std::memory_order_release); }

  std::atomic_flag flag;
};

template <typename How>
class Slots {
 public:
  void Create(crashline::Pool pool) { how_.Start(slots_ = static_cast<Slot*>(pool.data()), false); }
  void Recover(crashline::Pool pool) { how_.Start(slots_ = static_cast<Slot*>(pool.data()), true); }

  bool Insert(uint64_t key) { return Change(key, false); }
  bool Delete(uint64_t key) { return Change(key, true); }

  bool Contains(uint64_t key) {
    how_.Lock();
    const bool present = how_.Get(slots_[key]);
    how_.Unlock();
    return present;
  }

 private:
  bool Change(uint64_t key, bool from) {
    how_.Lock();
    const bool changes = how_.Get(slots_[key]) == from;
    if (changes) how_.Set(slots_[key], from ? 0 : 1);
    how_.Unlock();
    return changes;
  }

  How how_;
  Slot* slots_ = nullptr;
};

#define SLOTS_TARGET(name, How) CRASHLINE_TARGET(name, Slots<How>, crashline::SetSpec)

// `How<false>` is correct, and `How<true>` has the bug.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define TWINS(name, How)                                         \
  CRASHLINE_TARGET(name, Slots<How<false>>, crashline::SetSpec); \
  CRASHLINE_TARGET(name "/broken", Slots<How<true>>, crashline::SetSpec)
// NOLINTEND(bugprone-macro-parentheses)

#endif  // CRASHLINE_TESTS_HARNESS_TARGETS_SLOTS_H_
