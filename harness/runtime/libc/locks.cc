// Spin locks and read-write locks.

#include "harness/runtime/libc/locks.h"

#include "harness/runtime/libc/libc.h"

namespace crashline::harness {
namespace {

// On x86 a spin lock is free at 1, so one that is merely zeroed is held. The
// mirror starts as zeroes, and must mean free.
uint32_t FreeValue(const volatile void* lock) {
  return AddressOf(StateOf(lock)) == AddressOf(lock) ? 1 : 0;
}

auto SpinTaker(const volatile void* lock) {
  return [free = FreeValue(lock)](uint32_t old) { return old == free ? free ^ 1 : old; };
}

int SpinLock(pthread_spinlock_t* lock) { return Acquire(StateOf(lock), SpinTaker(lock)); }

// Unlike the other tries, it is a locked instruction even if it fails.
int SpinTryLock(pthread_spinlock_t* lock) {
  return Update(StateOf(lock), SpinTaker(lock)) == FreeValue(lock) ? 0 : EBUSY;
}

int SpinUnlock(pthread_spinlock_t* lock) {
  Store(StateOf(lock), FreeValue(lock));
  return 0;
}

// A rwlock's low word counts readers, or names the writer, above glibc's three
// flags. Its high word counts the waiting writers, if they are preferred.
constexpr uint64_t kWritten = 2;
constexpr uint64_t kReader = 8;
constexpr uint64_t kWaitingWriter = uint64_t{1} << 32;

uint64_t Holders(uint64_t state) { return state % kWaitingWriter / kReader; }
uint64_t WaitersOnly(uint64_t state) { return state - state % kWaitingWriter; }

uint64_t TakeToRead(uint64_t old) {
  const bool must_wait = (old & kWritten) != 0 || (WaitersOnly(old) != 0 && Holders(old) != 0);
  return must_wait ? old : WaitersOnly(old) + (Holders(old) + 1) * kReader;
}

uint64_t TakeToWrite(uint64_t old) {
  const bool must_wait = (old & kWritten) != 0 || Holders(old) != 0;
  return must_wait ? old : WaitersOnly(old) + OwnerNumber() * kReader + kWritten;
}

bool IsWriter(const pthread_rwlock_t* lock) {
  const uint64_t state = Peek(StateOf<uint64_t>(lock));
  // A static constructor leaves no name.
  return (state & kWritten) != 0 &&
         (Holders(state) == 0 ? Here().threads.running_id() == kMainThread
                              : Holders(state) == OwnerNumber());
}

int RwlockInit(pthread_rwlock_t* lock, const pthread_rwlockattr_t* attributes) {
  int preference = PTHREAD_RWLOCK_DEFAULT_NP;
  if (attributes != nullptr) pthread_rwlockattr_getkind_np(attributes, &preference);
  if (Peek(&lock->__data.__flags) != static_cast<unsigned>(preference))
    Store(&lock->__data.__flags, preference);
  Store(StateOf<uint64_t>(lock), 0);
  return 0;
}

int Read(pthread_rwlock_t* lock, Deadline deadline) {
  return IsWriter(lock) ? EDEADLK : Acquire(StateOf<uint64_t>(lock), TakeToRead, deadline);
}

int Write(pthread_rwlock_t* lock, Deadline deadline) {
  if (IsWriter(lock)) return EDEADLK;
  auto* state = StateOf<uint64_t>(lock);
  if (Peek(&lock->__data.__flags) != PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP)
    return Acquire(state, TakeToWrite, deadline);
  Update(state, [](uint64_t old) { return old + kWaitingWriter; });
  const int error = Acquire(state, TakeToWrite, deadline);
  Update(state, [](uint64_t old) { return old - kWaitingWriter; });
  return error;
}

template <auto kLock>
int Clocked(pthread_rwlock_t* lock, clockid_t clock, const timespec* time) {
  if (!TimesWaits(clock) || !HasValidFraction(Peek(time))) return EINVAL;
  return kLock(lock, DeadlineAt(clock, *time));
}

}  // namespace

int RwlockRead(pthread_rwlock_t* lock) { return Read(lock, {}); }
int RwlockWrite(pthread_rwlock_t* lock) { return Write(lock, {}); }
int RwlockTryRead(pthread_rwlock_t* lock) {
  return TryAcquire(StateOf<uint64_t>(lock), TakeToRead);
}
int RwlockTryWrite(pthread_rwlock_t* lock) {
  return TryAcquire(StateOf<uint64_t>(lock), TakeToWrite);
}

int RwlockTimedRead(pthread_rwlock_t* lock, const timespec* time) {
  return Clocked<Read>(lock, CLOCK_REALTIME, time);
}

int RwlockTimedWrite(pthread_rwlock_t* lock, const timespec* time) {
  return Clocked<Write>(lock, CLOCK_REALTIME, time);
}

int RwlockUnlock(pthread_rwlock_t* lock) {
  Update(StateOf<uint64_t>(lock), [](uint64_t old) {
    return (old & kWritten) != 0 || Holders(old) == 0 ? WaitersOnly(old) : old - kReader;
  });
  return 0;
}

StandIns LockStandIns() {
  return {{"pthread_spin_init", SpinUnlock},
          {"pthread_spin_destroy", Succeed},
          {"pthread_spin_lock", SpinLock},
          {"pthread_spin_trylock", SpinTryLock},
          {"pthread_spin_unlock", SpinUnlock},
          {"pthread_rwlock_init", RwlockInit},
          {"pthread_rwlock_destroy", Succeed},
          {"pthread_rwlock_rdlock", RwlockRead},
          {"pthread_rwlock_wrlock", RwlockWrite},
          {"pthread_rwlock_tryrdlock", RwlockTryRead},
          {"pthread_rwlock_trywrlock", RwlockTryWrite},
          {"pthread_rwlock_timedrdlock", RwlockTimedRead},
          {"pthread_rwlock_timedwrlock", RwlockTimedWrite},
          {"pthread_rwlock_clockrdlock", Clocked<Read>},
          {"pthread_rwlock_clockwrlock", Clocked<Write>},
          {"pthread_rwlock_unlock", RwlockUnlock}};
}

}  // namespace crashline::harness
