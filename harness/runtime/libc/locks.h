// Locks and their kin, as instructions on the lock's own memory. So one that
// lies in the pool can outlive a crash while it is held. A path has a locked
// instruction only if glibc's has, and each model reads the states that glibc
// leaves, as a static constructor may have used the object natively.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBC_LOCKS_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBC_LOCKS_H_

#include <pthread.h>

#include <cstdint>
#include <ctime>

#include "harness/runtime/libc/clocks.h"
#include "harness/runtime/libc/library_data.h"
#include "harness/runtime/support.h"

namespace crashline::harness {

// Where a lock's changing state is kept.
template <typename Word = uint32_t>
Word* StateOf(const volatile void* lock) {
  uintptr_t address = AddressOf(lock);
  if (Here().options.volatile_locks && IsPersistentAddress(address))
    address = MirrorOf(OwnAddress(address));
  return reinterpret_cast<Word*>(address);
}

// Never 0, and no thread of a later era is mistaken for the owner.
inline uint32_t OwnerNumber() {
  return Here().surroundings.era * shadow::kMaxThreads + Here().threads.running_id() + 1;
}

// `take` gives the new state, or the old one if the lock cannot be had.
template <typename Word, typename Take>
int Acquire(Word* state, Take take, Deadline deadline = {}) {
  for (bool is_in_time = true;; is_in_time = Here().waits.BlockUntil(AddressOf(state), deadline)) {
    const Word old = Update(state, take);
    if (take(old) != old) return 0;
    if (!is_in_time) break;
  }
  AdvanceClockTo(deadline);
  return ETIMEDOUT;
}

// It looks first, so it is no fence if it finds the lock held.
template <typename Word, typename Take>
int TryAcquire(Word* state, Take take) {
  if (const Word seen = Load(state); take(seen) == seen) return EBUSY;
  const Word old = Update(state, take);
  return take(old) != old ? 0 : EBUSY;
}

inline uint32_t Increment(uint32_t old) { return old + 1; }
inline uint32_t Decrement(uint32_t old) { return old == 0 ? 0 : old - 1; }

// In mutexes.cc. A mutex of this kind wakes a waiter only if its word has that waiter's mark, as
// glibc's does. That matters where something else may overwrite the word.
inline constexpr int kMutexMarksWaiters = 1 << 20;
void InitializeMutex(pthread_mutex_t* mutex, int kind);
int MutexDestroy(pthread_mutex_t* mutex);
int MutexLock(pthread_mutex_t* mutex);
int MutexTryLock(pthread_mutex_t* mutex);
int MutexTimedLock(pthread_mutex_t* mutex, const timespec* time);
int MutexUnlock(pthread_mutex_t* mutex);

// In locks.cc.
int RwlockRead(pthread_rwlock_t* lock);
int RwlockWrite(pthread_rwlock_t* lock);
int RwlockTryRead(pthread_rwlock_t* lock);
int RwlockTryWrite(pthread_rwlock_t* lock);
int RwlockTimedRead(pthread_rwlock_t* lock, const timespec* time);
int RwlockTimedWrite(pthread_rwlock_t* lock, const timespec* time);
int RwlockUnlock(pthread_rwlock_t* lock);

// In conditions.cc.
int ConditionInit(pthread_cond_t* condition, const pthread_condattr_t* attributes);
int ConditionDestroy(pthread_cond_t* condition);
int ConditionWait(pthread_cond_t* condition, pthread_mutex_t* mutex);
int ConditionTimedWait(pthread_cond_t* condition, pthread_mutex_t* mutex, const timespec* time);
int ConditionSignal(pthread_cond_t* condition);
int ConditionBroadcast(pthread_cond_t* condition);

// In once.cc.
int Once(uint32_t* flag, void (*function)());

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBC_LOCKS_H_
