// Insert marks a slot as used before it copies the name into it, so a Contains can match the name
// that the slot held before. Contains compares with memcmp, and the search must try the order in
// which all of that comes before the copy.
// run: explore --threads 2 --calls 2 --crashes 0
// expect: 1
// with -DFIXED: 0
#include <crashline/crashline.h>

#include <atomic>
#include <cstring>
#include <mutex>

namespace {

constexpr int kWords = 4;
struct Name {
  uint64_t words[kWords];
};
struct Slot {
  std::atomic<uint64_t> used;
  Name name;
};

class Set {
 public:
  void Create(crashline::Pool pool) {
    Recover(pool);
    // Earlier users left these.
    slots_[1].name = names_[2], slots_[2].name = names_[1];
  }
  void Recover(crashline::Pool pool) {
    slots_ = pool.Root<Slot>();
    for (uint64_t key = 0; key < 3; ++key) names_[key] = {{key, key, key, key}};
  }
  bool Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Slot& slot = slots_[key];
    if (slot.used.load(std::memory_order_relaxed) != 0) return false;
#ifdef FIXED
    slot.name = names_[key];
#endif
    slot.used.store(1, std::memory_order_release);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    std::memcpy(&slot.name, &names_[key], name_bytes_);
    return true;
  }
  bool Contains(uint64_t key) {
    for (int index = 1; index <= 2; ++index) {
      const Slot& slot = slots_[index];
      if (slot.used.load(std::memory_order_acquire) != 0 &&
          std::memcmp(&slot.name, &names_[key], name_bytes_) == 0)
        return true;
    }
    return false;
  }

 private:
  Slot* slots_;
  Name names_[3];
  size_t name_bytes_ = sizeof(Name);
  std::mutex mutex_;
};
CRASHLINE_TARGET("memcmp-sees-old-bytes", Set, crashline::SetSpec);

}  // namespace
