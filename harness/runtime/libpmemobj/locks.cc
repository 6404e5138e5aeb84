// Locks and volatile values. Each has the number of the opening that last used it, and starts
// afresh under any other. A lock's state lies in its own bytes, so a copy or an abort takes it
// along.

#include "harness/runtime/libpmemobj/locks.h"

#include <type_traits>

#include "harness/runtime/libc/locks.h"
#include "harness/runtime/libpmemobj/books.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"

namespace crashline::harness::pmemobj {
namespace {

// A recovery writes even the bytes that stay the same, so that it depends on none of the old ones.
template <typename Posix>
void StartAfresh(Posix* lock) {
  Posix fresh = {};
  if constexpr (std::is_same_v<Posix, pthread_mutex_t>) fresh.__data.__kind = kMutexMarksWaiters;
  Here().is_logged() ? WriteUnseen({AddressOf(lock), sizeof(Posix)}, &fresh)
                     : Here().accesses.Write(AddressOf(lock), &fresh, sizeof(Posix), CallPlace());
}

// What a lock stores in the pool is the library's doing, and needs no flush or addition.
Author AuthorOfLocks() {
  return Here().answers.has_old_rules() ? Here().threads.running().author : Author::kLibrary;
}

template <typename Posix>
Posix* PosixOf(Handle handle, Lock* lock) {
  static_assert(sizeof(Posix) <= sizeof(lock->state));
  const Authorship library(Author::kLibrary);
  const uint64_t run = PoolOf(handle).run;
  const bool has_old_rules = Here().answers.has_old_rules();
  uintptr_t state = OwnAddress(AddressOf(lock->state));
  if (kPersistent.Contains(state) && (has_old_rules || Here().options.volatile_locks))
    state = MirrorOf(state);
  // No crash image has this opening's number, so a recovery learns nothing by reading it.
  if ((Here().is_logged() ? Load(&lock->run) : lock->run) != run) {
    TakeFencedStep();
    if (lock->run != run) {
      has_old_rules ? WriteUnseen({state, sizeof(Posix)}, nullptr)
                    : StartAfresh(reinterpret_cast<Posix*>(state));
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
    const Authorship author(AuthorOfLocks());
    return kFunction(PosixOf<Posix>(handle, lock), others...);
  }
};

template <auto kFunction>
constexpr auto kInPool = &InPool<kFunction>::Call;

int Wait(Handle handle, Lock* condition, Lock* mutex) {
  const Authorship author(AuthorOfLocks());
  auto* waited = PosixOf<pthread_cond_t>(handle, condition);
  return ConditionWait(waited, PosixOf<pthread_mutex_t>(handle, mutex));
}

int TimedWait(Handle handle, Lock* condition, Lock* mutex, const timespec* time) {
  const Authorship author(AuthorOfLocks());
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
