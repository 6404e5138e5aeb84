// Targets that a careless reduction of a search would misjudge.

#include <unistd.h>

#include <ctime>
#include <utility>
#include <vector>

#include "slots.h"

namespace {

// A crash may leave a mark that neither recovery nor the probe reads.
template <bool kBroken>
struct Litter : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    volatile uint64_t* words = slot.words;
    if (kBroken) Require(words[1] == 0 || words[0] != 0 || value == 0);
    words[1] = 1;
    words[0] = value;
    words[1] = 0;
    _mm_clflush(&slot);
  }
};
TWINS("litter", Litter);

// Recovery moves that mark to volatile memory, so the pool no longer shows it.
template <bool kBroken>
struct SweptLitter : Plainly {
  static void Start(Slot* slots, bool is_recovery) {
    for (int key = 1; is_recovery && key <= 4; ++key)
      swept += std::exchange(slots[key].words[1], 0);
  }
  static void Set(Slot& slot, uint64_t value) {
    if (kBroken) Require(swept == 0);
    Litter<false>::Set(slot, value);
  }

  static inline uint64_t swept = 0;
};
TWINS("swept-litter", SweptLitter);

// Two calls that overlap wait for each other, and keep storing meanwhile.
template <bool kBroken>
struct Standoff : Plainly {
  void Lock() {
    if (!kBroken) return mutex.lock();
    for (++inside; inside != 1;) beat = 1, beat = 0;
  }
  void Unlock() { kBroken ? static_cast<void>(--inside) : mutex.unlock(); }

  std::atomic<int> inside;
  std::atomic<int> beat;
};
TWINS("standoff", Standoff);

// The first call after a crash decides a cut-off insert: a look drops it, and a change keeps it.
class Undecided {
 public:
  void Create(crashline::Pool pool) { slots_ = static_cast<Slot*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }

  bool Insert(uint64_t key) {
    if (Decide(key, kPresent) == kPresent) return false;
    Set(key, kBegun);
    return Set(key, kPresent), true;
  }
  bool Delete(uint64_t key) { return Decide(key, kPresent) == kPresent && (Set(key, 0), true); }
  bool Contains(uint64_t key) { return Decide(key, 0) == kPresent; }

 private:
  static constexpr uint64_t kBegun = 1;
  static constexpr uint64_t kPresent = 2;

  void Set(uint64_t key, uint64_t state) { Plainly::Set(slots_[key], state); }
  uint64_t Decide(uint64_t key, uint64_t state) {
    if (slots_[key].words[0] == kBegun) Set(key, state);
    return slots_[key].words[0];
  }

  Slot* slots_ = nullptr;
};
CRASHLINE_TARGET("undecided", Undecided, crashline::SetSpec);

// It fails only if a look begins first, and the first step of a change falls within it.
template <bool kBroken>
class Overtaken {
 public:
  void Create(crashline::Pool pool) { word_ = static_cast<std::atomic<uint64_t>*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }

  bool Insert(uint64_t /*key*/) { return word_->exchange(1) == 0; }
  bool Contains(uint64_t /*key*/) {
    const uint64_t first = *word_;
    Require(*word_ == first || !kBroken);
    return first != 0;
  }

 private:
  std::atomic<uint64_t>* word_ = nullptr;
};
CRASHLINE_TARGET("overtaken", Overtaken<false>, crashline::SetSpec);
CRASHLINE_TARGET("overtaken/broken", Overtaken<true>, crashline::SetSpec);

// A look leaves nothing behind but the time that it took. After that, two inserts must not meet.
template <bool kBroken>
class Drowsy {
 public:
  void Create() {}
  void Recover() {}

  bool Insert(uint64_t /*key*/) {
    if (++inside_ == 2 && kBroken) Require(time(nullptr) % kDay < kNap);
    const bool was_absent = !is_present_.exchange(true);
    return --inside_, was_absent;
  }
  bool Delete(uint64_t /*key*/) { return is_present_.exchange(false); }
  bool Contains(uint64_t /*key*/) {
    // Twice, as the scheduler remembers a single yield.
    if (inside_ == 0) sleep(kNap), sleep(kNap);
    return is_present_;
  }

 private:
  static constexpr time_t kDay = 86'400;
  static constexpr time_t kNap = 100;

  std::atomic<int> inside_;
  std::atomic<bool> is_present_;
};
CRASHLINE_TARGET("drowsy", Drowsy<false>, crashline::SetSpec);
CRASHLINE_TARGET("drowsy/broken", Drowsy<true>, crashline::SetSpec);

// Only the key 7 shows that nothing is kept, and only the specification's own probe asks for it.
struct OddSpec {
  using State = uint64_t;

  static std::vector<crashline::Operation> Operations() {
    return {{"bump", crashline::Argument::kKey, crashline::Argument::kNone}};
  }
  static crashline::Result Apply(const crashline::Call& call, State& state) {
    return call.args[0] == 7 ? crashline::Result::Number(state) : (++state, crashline::Result());
  }
  static std::vector<crashline::Call> Probe(const std::vector<uint64_t>& /*keys*/) {
    return {{0, {7, 0}}};
  }
};

template <bool kBroken>
class Counter {
 public:
  void Create(crashline::Pool pool) { slot_ = static_cast<Slot*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }
  crashline::Result Invoke(const crashline::Call& call) {
    if (call.args[0] != 7 && !kBroken) Plainly::Set(*slot_, slot_->words[0] + 1);
    return crashline::Result::Number(slot_->words[0]);
  }

 private:
  Slot* slot_ = nullptr;
};
CRASHLINE_TARGET("own-probe", Counter<false>, OddSpec);
CRASHLINE_TARGET("own-probe/broken", Counter<true>, OddSpec);

}  // namespace
