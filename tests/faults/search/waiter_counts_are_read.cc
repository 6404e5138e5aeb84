// A waiter counts its misses in a shared word, and a holder that finds three hands the lock over
// without first publishing its key. Three laps of the wait reach that path, and the count is read
// by another thread, so those laps are not in vain.
// run: explore --threads 2 --calls 2 --crashes 0
// expect: 1 or 3
// with -DFIXED: 0
#include <crashline/crashline.h>

#include <atomic>

namespace {

class Set {
 public:
  void Create(crashline::Pool pool) { flags_ = pool.Root<std::atomic<uint64_t>>(); }
  void Recover(crashline::Pool pool) { Create(pool); }
  bool Insert(uint64_t key) {
    while (lock_.exchange(1) != 0) misses_.fetch_add(1);
    const bool is_new = flags_[key] == 0;
#ifndef FIXED
    if (misses_.load() >= 3) {
      lock_.store(0);
      flags_[key] = 1;
      return is_new;
    }
#endif
    flags_[key] = 1;
    lock_.store(0);
    return is_new;
  }
  bool Contains(uint64_t key) { return flags_[key]; }

 private:
  std::atomic<uint64_t>* flags_;
  std::atomic<int> lock_{0}, misses_{0};
};
CRASHLINE_TARGET("waiter-counts-are-read", Set, crashline::SetSpec);

}  // namespace
