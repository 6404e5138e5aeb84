// One target for each way to fail, most with a twin that does not.

#include <atomic>
#include <cassert>
#include <cstdlib>
#include <cstring>
#include <stdexcept>

#include "slots.h"

namespace {

template <bool kBroken>
struct NoFlush : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    slot.words[0] = value;
    if (!kBroken) _mm_clflush(&slot);
  }
};
TWINS("no-flush", NoFlush);

template <bool kBroken>
struct NoFence : WithoutFences {
  static void Set(Slot& slot, uint64_t value) {
    slot.words[0] = value;
    asm volatile("clwb %0" : "+m"(slot));
    if (!kBroken) _mm_sfence();
  }
};
TWINS("no-fence", NoFence);

// A flag on one line vouches for data on another.
template <bool kBroken>
struct FlagAndData : Plainly {
  static Slot& DataOf(const Slot& slot) { return const_cast<Slot*>(&slot)[100]; }
  static bool Get(const Slot& slot) {
    if (slot.words[0] != 0 && DataOf(slot).words[0] == 0) std::abort();
    return slot.words[0] != 0;
  }
  static void Set(Slot& slot, uint64_t value) {
    *static_cast<volatile uint64_t*>(DataOf(slot).words) = 1;
    if (!kBroken) _mm_clflush(&DataOf(slot));
    *static_cast<volatile uint64_t*>(slot.words) = value;
    _mm_clflush(&DataOf(slot));
    _mm_clflush(&slot);
  }
};
TWINS("out-of-order", FlagAndData);

// The second word is taken to vouch for the first, though one store writes both.
template <bool kBroken>
struct WideStore : Plainly {
  static bool Get(const Slot& slot) {
    if (kBroken && slot.words[1] > slot.words[0]) std::abort();
    return slot.words[1] != 0;
  }
  static void Set(Slot& slot, uint64_t value) {
    *reinterpret_cast<volatile __m128i*>(&slot) = _mm_set1_epi64x(static_cast<int64_t>(value));
    _mm_clflush(&slot);
  }
};
TWINS("torn", WideStore);

// Recovery moves each key to a spare word and back.
template <bool kBroken>
struct RebuildingRecovery : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    for (int key = 1; is_recovery && key <= 4; ++key) {
      volatile uint64_t* words = slots[key].words;
      const uint64_t present = words[0] | words[1];
      if (!kBroken) words[1] = present;
      words[0] = 0;
      words[0] = present;
      words[1] = 0;
    }
  }
};
TWINS("unsafe-recovery", RebuildingRecovery);

// After a recovery, a pointer is cleared for good; only the next one minds.
template <bool kBroken>
struct SecondCrash : Plainly {
  [[clang::no_sanitize("pointer-overflow")]] static void Start(Slot* slots, bool is_recovery) {
    auto* volatile* anchor = reinterpret_cast<Slot* volatile*>(&slots[200]);
    if (is_recovery) (*anchor)->words[7] = 1;
    *anchor = is_recovery && kBroken ? nullptr : &slots[201];
    _mm_clflush(&slots[200]);
  }
};
TWINS("second-crash", SecondCrash);

// The store that recovery minds is a call's last, and is still buffered when it returns.
template <bool kBroken>
struct LateStream : Plainly {
  void Start(Slot* slots, bool /*is_recovery*/) {
    spare = &slots[200];
    if (spare->words[0] != 0) std::abort();
  }
  void Unlock() {
    mutex.unlock();
    _mm_stream_si32(reinterpret_cast<int*>(&spare->words[kBroken ? 0 : 1]), 1);
  }

  Slot* spare = nullptr;
};
TWINS("late-stream", LateStream);

template <bool kBroken>
struct SpinLockInPool : Plainly {
  void Start(Slot* slots, bool /*is_recovery*/) {
    word = reinterpret_cast<std::atomic<uint64_t>*>(&slots[200]);
    if (!kBroken) word->store(0);
  }
  void Lock() const {
    while (word->exchange(1) != 0) _mm_pause();
  }
  void Unlock() const { word->store(0); }

  std::atomic<uint64_t>* word = nullptr;
};
TWINS("spin-lock-in-pool", SpinLockInPool);

template <bool kBroken>
struct NoLock : Plainly {
  void Lock() {
    if (!kBroken) mutex.lock();
  }
  void Unlock() {
    if (!kBroken) mutex.unlock();
  }
};
TWINS("race", NoLock);

// Each thread's flag may still be in its buffer when it looks at the other's.
template <bool kBroken>
struct Peterson : Plainly {
  void Lock() {
    const int self = crashline::ThreadIndex() % 2;
    wants[self] = true;
    turn = 1 - self;
    if (!kBroken) _mm_mfence();
    while (wants[1 - self] && turn != self) {
    }
    if (inside.fetch_add(1) != 0) std::abort();
  }
  void Unlock() {
    inside.fetch_sub(1);
    wants[crashline::ThreadIndex() % 2] = false;
  }

  volatile bool wants[2] = {};
  volatile int turn = 0;
  std::atomic<int> inside{0};
};
TWINS("store-buffering", Peterson);

template <bool kBroken>
struct TwoLocks : Plainly {
  void Lock() {
    const bool is_swapped = kBroken && crashline::ThreadIndex() == 1;
    (is_swapped ? other : mutex).lock();
    (is_swapped ? mutex : other).lock();
  }
  void Unlock() {
    other.unlock();
    mutex.unlock();
  }

  std::mutex other;
};
TWINS("deadlock", TwoLocks);

template <bool kBroken>
struct Exceptions : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    try {
      if (value == 0) throw std::runtime_error("no deleting");
    } catch (const std::runtime_error& error) {
      if (kBroken || std::strlen(error.what()) == 0) throw;
    }
    Plainly::Set(slot, value);
  }
};
TWINS("exception", Exceptions);

// These go wrong on a delete.
template <void (*kFail)(Slot&)>
struct OnDelete : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    if (value == 0) kFail(slot);
    Plainly::Set(slot, value);
  }
};

void FollowNull(Slot& slot) { *reinterpret_cast<volatile int*>(slot.words[5]) = 1; }
void LeavePool(Slot& slot) { (&slot)[1 << 20].words[0] = 1; }
void DivideByZero(Slot& slot) { slot.words[4] = slot.words[0] / slot.words[5]; }
void Assert(Slot& slot) { assert(slot.words[0] == 0); }
void Exit(Slot& /*slot*/) { std::exit(7); }
void Trap(Slot& /*slot*/) { __builtin_trap(); }

void Spin(Slot& slot) {
  while (*static_cast<volatile uint64_t*>(slot.words) != 0) {
  }
}

void LoopPrivately(Slot& /*slot*/) {
  while (true) asm volatile("");
}

void StoreForever(Slot& slot) {
  while (true) *static_cast<volatile uint64_t*>(&slot.words[3]) = slot.words[3] + 1;
}

void Recurse(Slot& slot) {
  volatile char frame[512];
  frame[0] = 1;
  if (slot.words[0] != 0) Recurse(slot);
  frame[1] = frame[0];
}

SLOTS_TARGET("null", OnDelete<FollowNull>);
SLOTS_TARGET("past-pool", OnDelete<LeavePool>);
SLOTS_TARGET("divide", OnDelete<DivideByZero>);
SLOTS_TARGET("assert", OnDelete<Assert>);
SLOTS_TARGET("exit", OnDelete<Exit>);
SLOTS_TARGET("trap", OnDelete<Trap>);
SLOTS_TARGET("spin", OnDelete<Spin>);
SLOTS_TARGET("private-loop", OnDelete<LoopPrivately>);
SLOTS_TARGET("store-loop", OnDelete<StoreForever>);
SLOTS_TARGET("overflow", OnDelete<Recurse>);

// One line holds the whole set and is never flushed: a crash takes it back in time.
class OneLine {
 public:
  void Create(crashline::Pool pool) { Recover(pool); }
  void Recover(crashline::Pool pool) { bits_ = static_cast<std::atomic<uint64_t>*>(pool.data()); }
  bool Insert(uint64_t key) { return (bits_->fetch_or(1U << key) >> key & 1) == 0; }
  bool Delete(uint64_t key) { return (bits_->fetch_and(~(1U << key)) >> key & 1) != 0; }
  bool Contains(uint64_t key) { return (bits_->load() >> key & 1) != 0; }

 private:
  std::atomic<uint64_t>* bits_ = nullptr;
};
CRASHLINE_TARGET("buffered", OneLine, crashline::SetSpec);

// It asks which thread it is on only when contains(1) overlaps insert(2), and
// then one thread answers wrongly.
template <int kThread>
class RarelyAsks : public Slots<Plainly> {
 public:
  bool Insert(uint64_t key) {
    inserting_ = key;
    const bool inserted = Slots::Insert(key);
    inserting_ = 0;
    return inserted;
  }

  bool Contains(uint64_t key) {
    return (key == 1 && inserting_ == 2 && crashline::ThreadIndex() == kThread) ||
           Slots::Contains(key);
  }

 private:
  std::atomic<uint64_t> inserting_ = 0;
};
CRASHLINE_TARGET("rarely-asks/0", RarelyAsks<0>, crashline::SetSpec);
CRASHLINE_TARGET("rarely-asks/1", RarelyAsks<1>, crashline::SetSpec);

}  // namespace
