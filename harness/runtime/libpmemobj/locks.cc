// Locks and volatile values. Each has the number of the opening that last used it, and starts
// afresh under any other. A lock's state lies in the mirror, as no later opening reads it.

#include "harness/runtime/libpmemobj/locks.h"

#include "harness/runtime/libc/locks.h"
#include "harness/runtime/libpmemobj/books.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"

namespace crashline::harness::pmemobj {
namespace {

template <typename Posix>
Posix* PosixOf(Handle handle, Lock* lock) {
  static_assert(sizeof(Posix) <= sizeof(lock->state));
  const Authorship library(Author::kLibrary);
  const uint64_t run = PoolOf(handle).run;
  uintptr_t state = OwnAddress(AddressOf(lock->state));
  if (kPersistent.Contains(state)) state = MirrorOf(state);
  // No crash image has this opening's number, so a recovery learns nothing by reading it.
  if ((Here().is_logged() ? Load(&lock->run) : lock->run) != run) {
    TakeFencedStep();
    if (lock->run != run) {
      WriteUnseen({state, sizeof(Posix)}, nullptr);
      WriteUnseen({AddressOf(&lock->run), kWordBytes}, &run);
    }
  }
  return reinterpret_cast<Posix*>(state);
}

template <auto kFunction>
struct InPool;

template <typename Posix, typename... Others, int (*kFunction)(Posix*, Others...)>
struct InPool<kFunction> {
  static int Call(Handle handle, Lock* lock, Others... others) {
    return kFunction(PosixOf<Posix>(handle, lock), others...);
  }
};

template <auto kFunction>
constexpr auto kInPool = &InPool<kFunction>::Call;

int Wait(Handle handle, Lock* condition, Lock* mutex) {
  auto* waited = PosixOf<pthread_cond_t>(handle, condition);
  return ConditionWait(waited, PosixOf<pthread_mutex_t>(handle, mutex));
}

int TimedWait(Handle handle, Lock* condition, Lock* mutex, const timespec* time) {
  auto* waited = PosixOf<pthread_cond_t>(handle, condition);
  return ConditionTimedWait(waited, PosixOf<pthread_mutex_t>(handle, mutex), time);
}

void Zero(Handle /*handle*/, Lock* lock) {
  const Authorship library(Author::kLibrary);
  Store(&lock->run, 0);
  Persist({AddressOf(&lock->run), kWordBytes});
}

// While one thread constructs the value, its number is one too low.
void* Volatile(Handle handle, uint64_t* last_run, void* value, size_t /*bytes*/,
               int (*construct)(void* value, void* argument), void* argument) {
  const Authorship library(Author::kLibrary);
  const uint64_t run = PoolOf(handle).run;
  if (Load(last_run) == run) return value;
  const auto claim = [run](uint64_t old) { return old == run ? run : run - 1; };
  uint64_t old = 0;
  while ((old = Update(last_run, claim)) == run - 1) Here().waits.Block(AddressOf(last_run));
  if (old == run) return value;
  const bool has_failed = CallTarget(construct, value, argument) != 0;
  Exchange(last_run, has_failed ? 0 : run);
  return has_failed ? nullptr : value;
}

}  // namespace

int LockMutex(Handle handle, Lock* lock) { return kInPool<MutexLock>(handle, lock); }
int UnlockMutex(Handle handle, Lock* lock) { return kInPool<MutexUnlock>(handle, lock); }
int LockToWrite(Handle handle, Lock* lock) { return kInPool<RwlockWrite>(handle, lock); }
int UnlockRwlock(Handle handle, Lock* lock) { return kInPool<RwlockUnlock>(handle, lock); }

StandIns LockStandIns() {
  return {{"pmemobj_mutex_zero", Zero},
          {"pmemobj_mutex_lock", LockMutex},
          {"pmemobj_mutex_trylock", kInPool<MutexTryLock>},
          {"pmemobj_mutex_timedlock", kInPool<MutexTimedLock>},
          {"pmemobj_mutex_unlock", UnlockMutex},
          {"pmemobj_rwlock_zero", Zero},
          {"pmemobj_rwlock_rdlock", kInPool<RwlockRead>},
          {"pmemobj_rwlock_wrlock", LockToWrite},
          {"pmemobj_rwlock_tryrdlock", kInPool<RwlockTryRead>},
          {"pmemobj_rwlock_trywrlock", kInPool<RwlockTryWrite>},
          {"pmemobj_rwlock_timedrdlock", kInPool<RwlockTimedRead>},
          {"pmemobj_rwlock_timedwrlock", kInPool<RwlockTimedWrite>},
          {"pmemobj_rwlock_unlock", UnlockRwlock},
          {"pmemobj_cond_zero", Zero},
          {"pmemobj_cond_signal", kInPool<ConditionSignal>},
          {"pmemobj_cond_broadcast", kInPool<ConditionBroadcast>},
          {"pmemobj_cond_wait", Wait},
          {"pmemobj_cond_timedwait", TimedWait},
          {"pmemobj_volatile", Volatile}};
}

}  // namespace crashline::harness::pmemobj
