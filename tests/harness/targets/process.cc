// Locks, waiting, time, threads and volatile state. A target whose name ends in
// /broken must fail, and any other must pass.

#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <unistd.h>
#include <x86intrin.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <future>
#include <iostream>
#include <list>
#include <map>
#include <memory>
#include <random>
#include <shared_mutex>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

#include "slots.h"

namespace {

using namespace std::chrono_literals;

// The broken twin forgets to lock.
#define LOCK(name, members, lock, unlock) \
  LOCK_AS(CRASHLINE_INTERNAL_JOIN(Locker, __COUNTER__), name, members, lock, unlock)
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define LOCK_AS(Type, name, members, lock, unlock) \
  template <bool kBroken>                          \
  struct Type : Plainly {                          \
    void Lock() {                                  \
      if (kBroken) return;                         \
      lock;                                        \
    }                                              \
    void Unlock() {                                \
      if (kBroken) return;                         \
      unlock;                                      \
    }                                              \
    members;                                       \
  };                                               \
  TWINS(name, Type)
// NOLINTEND(bugprone-macro-parentheses)

struct PthreadSpinLock {
  PthreadSpinLock() { pthread_spin_init(&lock, 0); }
  pthread_spinlock_t lock = {};
};

struct Semaphore {
  Semaphore() { sem_init(&count, 0, 1); }
  sem_t count = {};
};

LOCK("lock/shared-mutex", std::shared_mutex it, it.lock_shared(); it.unlock_shared();
     it.lock(), it.unlock());
LOCK("lock/recursive", std::recursive_mutex it, it.lock(); it.lock(); it.unlock(), it.unlock());
LOCK("lock/timed", std::timed_mutex it, if (!it.try_lock_for(1ms)) it.lock(), it.unlock());
LOCK("lock/pthread-mutex", pthread_mutex_t it = {},
     if (pthread_mutex_trylock(&it) != 0) pthread_mutex_lock(&it), pthread_mutex_unlock(&it));
LOCK("lock/pthread-rwlock", pthread_rwlock_t it = {}, pthread_rwlock_wrlock(&it),
     pthread_rwlock_unlock(&it));
LOCK("lock/pthread-spin", PthreadSpinLock it, pthread_spin_lock(&it.lock),
     pthread_spin_unlock(&it.lock));
LOCK("lock/semaphore", Semaphore it, sem_wait(&it.count), sem_post(&it.count));
LOCK("lock/atomic-flag", std::atomic_flag it, while (it.test_and_set()) continue, it.clear());
LOCK("lock/atomic-wait", std::atomic<int> it, while (it.exchange(1) != 0) it.wait(1), it = 0;
     it.notify_all());
LOCK("lock/condition", std::condition_variable freed;
     bool held = false, std::unique_lock guard(mutex); freed.wait(guard, [this] { return !held; });
     held = true, std::lock_guard guard(mutex); held = false; freed.notify_one());
LOCK("lock/pthread-condition", pthread_cond_t freed = {};
     bool held = false, std::lock_guard guard(mutex);
     while (held) pthread_cond_wait(&freed, mutex.native_handle());
     held = true, std::lock_guard guard(mutex); held = false; pthread_cond_broadcast(&freed));

#define WAIT(name, ...) \
  LOCK("wait/" name, std::atomic<int> it, while (it.exchange(1) != 0) __VA_ARGS__, it = 0)

WAIT("pause", _mm_pause());
WAIT("yield", sched_yield());
WAIT("usleep", usleep(1000000));
WAIT("nanosleep", std::this_thread::sleep_for(1000ms));
LOCK("wait/bare-spin", std::atomic<int> tickets;
     volatile int serving = 0, const int ticket = tickets++;
     while (serving != ticket) continue, serving = serving + 1);

// A waiter spins on its own stack, where the holder then stores.
template <bool kBroken>
struct StackWaiter : Plainly {
  void Lock() {
    volatile bool is_granted = false;
    {
      const std::lock_guard guard(mutex);
      if (!std::exchange(held, true)) return;
      waiters.push_back(&is_granted);
    }
    while (!is_granted && !kBroken) continue;
  }
  void Unlock() {
    const std::lock_guard guard(mutex);
    held = !kBroken && !waiters.empty();
    if (!held) return;
    *waiters.back() = true;
    waiters.pop_back();
  }

  bool held = false;
  std::vector<volatile bool*> waiters;
};
TWINS("wait/on-the-stack", StackWaiter);

// The statements run before each flush, which the broken twin leaves out.
#define BEFORE_FLUSH(name, ...) \
  BEFORE_FLUSH_AS(CRASHLINE_INTERNAL_JOIN(Prelude, __COUNTER__), name, __VA_ARGS__)
#define BEFORE_FLUSH_AS(Type, name, ...)          \
  template <bool kBroken>                         \
  struct Type : Plainly {                         \
    static void Set(Slot& slot, uint64_t value) { \
      slot.words[0] = value;                      \
      __VA_ARGS__;                                \
      if (!kBroken) _mm_clflush(&slot);           \
    }                                             \
  };                                              \
  TWINS(name, Type)

uint64_t ReadCounter() {
  uint32_t low = 0;
  uint32_t high = 0;
  asm volatile("rdtsc" : "=a"(low), "=d"(high));
  return uint64_t{high} << 32 | low;
}

int64_t Milliseconds() {
  timespec now = {};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

BEFORE_FLUSH("time/rdtsc",
             for (const uint64_t end = ReadCounter() + 500000; ReadCounter() < end;) _mm_pause());
BEFORE_FLUSH("time/rdtsc-intrinsic", unsigned core = 0;
             for (const uint64_t end = __rdtsc() + 500; __rdtscp(&core) < end;) continue);
BEFORE_FLUSH("time/clock",
             for (const int64_t end = Milliseconds() + 2; Milliseconds() < end;) continue);
BEFORE_FLUSH("time/chrono", const auto start = std::chrono::steady_clock::now();
             std::this_thread::sleep_for(5ms);
             if (std::chrono::steady_clock::now() - start < 5ms) std::abort());
// The number goes into the pool, so a run with another would not replay.
BEFORE_FLUSH("time/rand", std::srand(std::time(nullptr));
             for (int i = std::rand() % 4; i > 0; --i) slot.words[i] = std::rand());
BEFORE_FLUSH("time/random-device", for (unsigned i = std::random_device()() % 4; i > 0; --i)
                                       slot.words[i] = slot.words[i] + 1);

// Each is its thread's own, and starts afresh in each era.
__thread int owner = -1;
thread_local std::vector<int> owners{-1};
pthread_key_t key;
pthread_once_t key_once = PTHREAD_ONCE_INIT;
std::once_flag once;
int times_run = 0;

BEFORE_FLUSH("own/thread", Require(owner == -1 || owner == crashline::ThreadIndex());
             owner = crashline::ThreadIndex());
BEFORE_FLUSH("own/constructed",
             Require(owners.size() == 1 || owners.back() == crashline::ThreadIndex());
             owners.push_back(crashline::ThreadIndex()));
BEFORE_FLUSH("own/specific", pthread_once(&key_once, [] { pthread_key_create(&key, nullptr); });
             Require(pthread_getspecific(key) == nullptr || pthread_getspecific(key) == &owner);
             pthread_setspecific(key, &owner));
BEFORE_FLUSH("own/once", std::call_once(once, [] { ++times_run; });
             static const int kFirst = ++times_run; Require(times_run == 2 && kFirst == 2));
BEFORE_FLUSH("own/large",
             static thread_local auto* arena = static_cast<char*>(std::malloc(32 << 20));
             arena[value << 24] = 1);
BEFORE_FLUSH("own/output", std::printf("noise\n"); std::fprintf(stderr, "noise\n");
             std::cout << "noise " << value << std::endl);

// A thread of the target's own does the flushing.
template <bool kBroken>
struct Flusher : Plainly {
  void Start(Slot* /*slots*/, bool /*is_recovery*/) {
    std::thread([this] {
      std::unique_lock guard(queue_mutex);
      while (true) {
        changed.wait(guard, [this] { return job != nullptr; });
        _mm_clflush(std::exchange(job, nullptr));
        changed.notify_all();
      }
    }).detach();
  }
  void Set(Slot& slot, uint64_t value) {
    slot.words[0] = value;
    std::unique_lock guard(queue_mutex);
    job = &slot;
    changed.notify_all();
    if (!kBroken) changed.wait(guard, [this] { return job == nullptr; });
  }

  std::mutex queue_mutex;
  std::condition_variable changed;
  Slot* job = nullptr;
};
TWINS("thread/background", Flusher);

template <bool kBroken>
struct Joiner : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    slot.words[0] = value;
    pthread_t thread = {};
    pthread_create(
        &thread, nullptr, [](void* line) { return _mm_clflush(line), line; }, &slot);
    void* result = &slot;
    kBroken ? pthread_detach(thread) : pthread_join(thread, &result);
    Require(result == &slot);
  }
};
TWINS("thread/joined", Joiner);

BEFORE_FLUSH("thread/async", Require(std::async(std::launch::async, [value] {
                                       return value + 1;
                                     }).get() == value + 1));

// A volatile copy answers every question. If it outlived a crash, it would
// hide that the broken twin stores nothing in the pool.
#define CACHE(name, ...) CACHE_AS(CRASHLINE_INTERNAL_JOIN(Cache, __COUNTER__), name, __VA_ARGS__)
#define CACHE_AS(Type, name, ...)                                                  \
  template <bool kBroken>                                                          \
  struct Type : Plainly {                                                          \
    static uint64_t& Copy(const Slot& slot) {                                      \
      const size_t index = reinterpret_cast<uintptr_t>(&slot) / 64 % 8;            \
      __VA_ARGS__;                                                                 \
    }                                                                              \
    static void Start(Slot* slots, bool /*is_recovery*/) {                         \
      for (int i = 0; i < 8 && !kBroken; ++i) Copy(slots[i]) += slots[i].words[0]; \
    }                                                                              \
    static bool Get(const Slot& slot) { return Copy(slot) == 1; }                  \
    static void Set(Slot& slot, uint64_t value) {                                  \
      Copy(slot) = value;                                                          \
      if (!kBroken) Plainly::Set(slot, value);                                     \
    }                                                                              \
  };                                                                               \
  TWINS("volatile/" name, Type)

uint64_t global_array[8];
std::vector<uint64_t> global_vector(4);
std::map<size_t, uint64_t> global_map = {{0, 0}, {100, 0}};
std::unordered_map<std::string, uint64_t> global_table;
std::list<uint64_t> global_list;
auto* const global_block = static_cast<uint64_t*>(std::calloc(8, 8));

CACHE("array", return global_array[index]);
CACHE("vector", global_vector.resize(std::max(global_vector.size(), index + 1));
      return global_vector[index]);
CACHE("map", return global_map[index]);
CACHE("strings",
      return global_table["a key that is too long to be kept inline, " + std::to_string(index)]);
CACHE("list", global_list.resize(8);
      return *std::next(global_list.begin(), static_cast<int>(index)));
CACHE("calloc", return global_block[index]);
CACHE("static", static const auto kShared = std::make_shared<std::array<uint64_t, 8>>();
      return (*std::shared_ptr(kShared))[index]);

// A pointer to the heap is flushed, but what it points to is not in the pool.
template <bool kBroken>
struct HeapPointer : Plainly {
  static bool Get(const Slot& slot) {
    return slot.words[0] != 0 && (!kBroken || *reinterpret_cast<int*>(slot.words[0]) == 1);
  }
  static void Set(Slot& slot, uint64_t value) {
    Plainly::Set(slot, value == 0 ? 0 : reinterpret_cast<uintptr_t>(new int(1)));
  }
};
TWINS("volatile/heap-pointer", HeapPointer);

// The library calls back into instrumented code.
BEFORE_FLUSH("volatile/callback", auto* numbers = new int[3]{3, 1, 2};
             std::qsort(numbers, 3, sizeof(int),
                        [](const void* a, const void* b) {
                          return ++times_run,
                                 *static_cast<const int*>(a) - *static_cast<const int*>(b);
                        });
             Require(numbers[0] == 1 && numbers[2] == 3); delete[] numbers);

}  // namespace
