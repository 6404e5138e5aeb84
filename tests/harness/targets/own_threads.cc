// Bugs that a reduction could hide: each needs one order of steps that look as
// if they commute, or one assignment of calls to threads.

#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>

#include "slots.h"

namespace {

constexpr auto kRelaxed = std::memory_order_relaxed;

std::atomic<uint32_t> word;

template <void (*kBody)()>
pthread_t Spawn() {
  pthread_t thread = 0;
  pthread_create(
      &thread, nullptr, [](void* unused) { return kBody(), unused; }, nullptr);
  return thread;
}

// A wake-up that changes no word is lost if it comes first.
template <bool kBroken>
struct LostWakeUp : Plainly {
  static void Wake() {
    if (!kBroken) word = 1;
    syscall(SYS_futex, &word, FUTEX_WAKE, 1, nullptr);
  }
  static void Set(Slot& slot, uint64_t value) {
    const pthread_t waker = Spawn<Wake>();
    syscall(SYS_futex, &word, FUTEX_WAIT, 0, nullptr);
    pthread_join(waker, nullptr);
    Plainly::Set(slot, value);
  }
};
TWINS("reduction/lost-wake-up", LostWakeUp);

// The load comes before the search has had any choice to make.
template <bool kBroken>
struct EarlyLoad : Plainly {
  static void Raise() { word.store(1, kRelaxed); }
  static void Set(Slot& slot, uint64_t value) {
    word = 0;
    const pthread_t raiser = Spawn<Raise>();
    if (word.load(kRelaxed) != 0 && kBroken) std::abort();
    pthread_join(raiser, nullptr);
    Plainly::Set(slot, value);
  }
};
TWINS("reduction/early-load", EarlyLoad);

// A background thread acts on the call's very last store.
template <bool kBroken>
struct LastWord : Plainly {
  static void Await() {
    while (word.load(kRelaxed) == 0) _mm_pause();
    if (kBroken) std::abort();
  }
  static void Start(Slot* /*slots*/, bool is_recovery) {
    if (!is_recovery) Spawn<Await>();
  }
  void Unlock() {
    mutex.unlock();
    word.store(1, kRelaxed);
  }
};
TWINS("reduction/last-word", LastWord);

// A delete minds only an insert by the next thread.
template <bool kBroken>
struct ByProcessor : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    if (value != 0) word = sched_getcpu();
    if (value == 0 && static_cast<int>(word) == sched_getcpu() + 1 && kBroken) std::abort();
    Plainly::Set(slot, value);
  }
};
TWINS("reduction/by-processor", ByProcessor);

}  // namespace
