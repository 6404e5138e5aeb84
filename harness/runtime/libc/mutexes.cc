// A mutex's words are its owner, and how often that has locked it again.

#include <algorithm>
#include <array>
#include <functional>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/locks.h"
#include "harness/runtime/libc/thread_record.h"

namespace crashline::harness {
namespace {

// The parts of glibc's __kind.
constexpr int kTypeBits = 3;
constexpr int kRobust = 16;
constexpr int kDestroyed = -1;

uint32_t Take(uint32_t old) { return old == 0 ? OwnerNumber() : old; }

constexpr uint32_t kWaiterMark = 0x8000'0000;

// Takes a mutex of any kind.
int AcquireMutex(int kind, uint32_t* state, Deadline deadline = {}) {
  if ((kind & kMutexMarksWaiters) == 0) return Acquire(state, Take, deadline);
  if (Update(state, Take) == 0) return 0;
  while (Update(state, [](uint32_t old) { return Take(old) | kWaiterMark; }) != 0) {
    // The kernel looks at the word again before it lets a thread sleep.
    if ((*state & kWaiterMark) == 0) continue;
    Here().waits.Enqueue(AddressOf(state), UINT32_MAX);
    if (Here().waits.SleepInQueue(deadline)) continue;
    AdvanceClockTo(deadline);
    return ETIMEDOUT;
  }
  return 0;
}

int KindOf(const pthread_mutex_t* mutex) { return Peek(&mutex->__data.__kind); }
bool IsRecursive(int kind) { return (kind & kTypeBits) == PTHREAD_MUTEX_RECURSIVE; }
bool ChecksErrors(int kind) { return (kind & kTypeBits) == PTHREAD_MUTEX_ERRORCHECK; }

// Only glibc sets __owner, so a static constructor has left such a mutex held.
// It is the main thread's, which takes it over here.
bool IsOwn(pthread_mutex_t* mutex, uint32_t owner) {
  uint32_t* state = StateOf(mutex);
  if (IsPersistentAddress(AddressOf(mutex)) || mutex->__data.__owner == 0)
    return owner == OwnerNumber();
  if (Here().threads.running_id() != kMainThread) return false;
  Store(state, OwnerNumber());
  Store(state + 1, Decrement(state[1]));
  Store(&mutex->__data.__owner, 0);
  return true;
}

void CountIfRobust(int kind, int change) {
  if ((kind & kRobust) != 0)
    Store(&OwnRecord().robust_mutexes, OwnRecord().robust_mutexes + change);
}

template <typename Attempt>
int Lock(pthread_mutex_t* mutex, int error_if_own, Attempt attempt) {
  uint32_t* state = StateOf(mutex);
  const int kind = KindOf(mutex);
  if (kind == kDestroyed) return EINVAL;
  if ((IsRecursive(kind) || ChecksErrors(kind)) && IsOwn(mutex, Load(state))) {
    if (ChecksErrors(kind)) return (kind & kRobust) != 0 ? EDEADLK : error_if_own;
    Store(state + 1, Load(state + 1) + 1);
    return 0;
  }
  const int error = attempt(state);
  if (error == 0) CountIfRobust(kind, 1);
  return error;
}

int MutexInit(pthread_mutex_t* mutex, const pthread_mutexattr_t* attributes) {
  int type = PTHREAD_MUTEX_NORMAL;
  int robustness = PTHREAD_MUTEX_STALLED;
  if (attributes != nullptr) {
    pthread_mutexattr_gettype(attributes, &type);
    pthread_mutexattr_getrobust(attributes, &robustness);
  }
  InitializeMutex(mutex, type | (robustness == PTHREAD_MUTEX_ROBUST ? kRobust : 0));
  return 0;
}

int MutexClockLock(pthread_mutex_t* mutex, clockid_t clock, const timespec* time) {
  if (!TimesWaits(clock)) return EINVAL;
  return Lock(mutex, EDEADLK, [&](uint32_t* state) {
    const timespec until = Peek(time);
    // The time is checked only if there is a wait.
    if (!HasValidFraction(until)) return Update(state, Take) == 0 ? 0 : EINVAL;
    return AcquireMutex(mutex->__data.__kind, state, DeadlineAt(clock, until));
  });
}

// No owner ever dies, as a thread that ends with a robust mutex is refused.
int MutexConsistent() { return EINVAL; }

// std::_Sp_locker guards the atomic functions of a shared_ptr. It holds the
// numbers of two locks from a pool, which may be the same.
using PoolLocks = std::array<uint8_t, 2>;

uint32_t* PoolLock(uint8_t number) {
  return StateOf(&LibraryData::Get().shared_pointer_locks[number]);
}

uint8_t PoolLockOf(const void* pointer) {
  return std::_Hash_impl::hash(pointer) % std::size(LibraryData::Get().shared_pointer_locks);
}

void LockTwoPointers(PoolLocks* locker, const void* first, const void* second) {
  PoolLocks locks = {PoolLockOf(first), PoolLockOf(second)};
  std::sort(locks.begin(), locks.end());
  Store(locker, locks);
  Acquire(PoolLock(locks[0]), Take);
  if (locks[1] != locks[0]) Acquire(PoolLock(locks[1]), Take);
}

void LockPointer(PoolLocks* locker, const void* pointer) {
  LockTwoPointers(locker, pointer, pointer);
}

void UnlockPointers(const PoolLocks* locker) {
  const PoolLocks locks = *locker;
  Exchange(PoolLock(locks[0]), 0);
  if (locks[1] != locks[0]) Exchange(PoolLock(locks[1]), 0);
}

}  // namespace

void InitializeMutex(pthread_mutex_t* mutex, int kind) {
  Store(&mutex->__data.__kind, kind);
  if (!IsPersistentAddress(AddressOf(mutex))) Store(&mutex->__data.__owner, 0);
  Store(StateOf(mutex) + 1, 0);
  Store(StateOf(mutex), 0);
}

int MutexDestroy(pthread_mutex_t* mutex) {
  uint32_t* state = StateOf(mutex);
  if ((KindOf(mutex) & kRobust) == 0 && Load(state) != 0) return EBUSY;
  if (AddressOf(state) == AddressOf(mutex)) Store(&mutex->__data.__kind, kDestroyed);
  return 0;
}

int MutexLock(pthread_mutex_t* mutex) {
  return Lock(mutex, EDEADLK,
              [mutex](uint32_t* state) { return AcquireMutex(mutex->__data.__kind, state); });
}

int MutexTryLock(pthread_mutex_t* mutex) {
  return Lock(mutex, EBUSY, [](uint32_t* state) { return TryAcquire(state, Take); });
}

int MutexTimedLock(pthread_mutex_t* mutex, const timespec* time) {
  return MutexClockLock(mutex, CLOCK_REALTIME, time);
}

int MutexUnlock(pthread_mutex_t* mutex) {
  uint32_t* state = StateOf(mutex);
  const int kind = KindOf(mutex);
  if (kind == kDestroyed) return EINVAL;
  // No other thread can change whether this one is the owner.
  if ((IsRecursive(kind) || ChecksErrors(kind) || (kind & kRobust) != 0) &&
      !IsOwn(mutex, Peek(state)))
    return EPERM;
  if (IsRecursive(kind) && Load(state + 1) != 0) {
    Store(state + 1, state[1] - 1);
    return 0;
  }
  CountIfRobust(kind, -1);
  if ((Exchange(state, 0) & kWaiterMark) != 0 && (kind & kMutexMarksWaiters) != 0)
    Here().waits.WakeQueue(AddressOf(state), 1, UINT32_MAX);
  return 0;
}

StandIns MutexStandIns() {
  return {
      {"pthread_mutex_init", MutexInit},           {"pthread_mutex_destroy", MutexDestroy},
      {"pthread_mutex_lock", MutexLock},           {"pthread_mutex_trylock", MutexTryLock},
      {"pthread_mutex_timedlock", MutexTimedLock}, {"pthread_mutex_clocklock", MutexClockLock},
      {"pthread_mutex_unlock", MutexUnlock},       {"pthread_mutex_consistent", MutexConsistent},
      {"_ZNSt10_Sp_lockerC1EPKv", LockPointer},    {"_ZNSt10_Sp_lockerC1EPKvS1_", LockTwoPointers},
      {"_ZNSt10_Sp_lockerD1Ev", UnlockPointers}};
}

}  // namespace crashline::harness
