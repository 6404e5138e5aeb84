// Semaphores, whose first word is their value, and barriers.

#include <semaphore.h>

#include <climits>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/locks.h"

namespace crashline::harness {
namespace {

constexpr uint32_t kMaxValue = SEM_VALUE_MAX;

int SemaphoreInit(sem_t* semaphore, int /*shared*/, unsigned value) {
  if (value > kMaxValue) return FailWith(EINVAL);
  Store(StateOf(semaphore), value);
  return 0;
}

int SemaphorePost(sem_t* semaphore) {
  const auto raise = [](uint32_t old) { return old == kMaxValue ? old : old + 1; };
  return Update(StateOf(semaphore), raise) == kMaxValue ? FailWith(EOVERFLOW) : 0;
}

int SemaphoreWait(sem_t* semaphore) { return Acquire(StateOf(semaphore), Decrement); }

int SemaphoreTryWait(sem_t* semaphore) {
  return TryAcquire(StateOf(semaphore), Decrement) == 0 ? 0 : FailWith(EAGAIN);
}

int SemaphoreClockWait(sem_t* semaphore, clockid_t clock, const timespec* time) {
  if (!TimesWaits(clock) || !HasValidFraction(Peek(time))) return FailWith(EINVAL);
  const int error = Acquire(StateOf(semaphore), Decrement, DeadlineAt(clock, *time));
  return error == 0 ? 0 : FailWith(error);
}

int SemaphoreTimedWait(sem_t* semaphore, const timespec* time) {
  return SemaphoreClockWait(semaphore, CLOCK_REALTIME, time);
}

int SemaphoreValue(sem_t* semaphore, uint32_t* value) {
  Store(value, Load(StateOf(semaphore)));
  return 0;
}

// As in glibc.
struct Barrier {
  uint32_t arrivals;
  uint32_t unused;
  uint32_t size;
  uint32_t is_shared;
  uint32_t departures;
};

int BarrierInit(Barrier* barrier, const void* /*attributes*/, unsigned size) {
  if (size == 0 || size >= UINT_MAX / 2) return EINVAL;
  Store(&barrier->size, size);
  Store(StateOf(&barrier->arrivals), 0);
  Store(StateOf(&barrier->departures), 0);
  return 0;
}

int BarrierWait(Barrier* barrier) {
  uint32_t* arrivals = StateOf(&barrier->arrivals);
  const uint32_t size = Load(&barrier->size);
  const uint32_t before = Update(arrivals, Increment);
  while (LockedLoad(arrivals) / size == before / size) Here().waits.Block(AddressOf(arrivals));
  Update(StateOf(&barrier->departures), Increment);
  return (before + 1) % size == 0 ? PTHREAD_BARRIER_SERIAL_THREAD : 0;
}

// The threads of the last round may not have left yet.
int BarrierDestroy(Barrier* barrier) {
  const uint32_t arrivals = Load(StateOf(&barrier->arrivals));
  uint32_t* departures = StateOf(&barrier->departures);
  while (LockedLoad(departures) < arrivals) Here().waits.Block(AddressOf(departures));
  return 0;
}

}  // namespace

StandIns SemaphoreStandIns() {
  return {{"sem_init", SemaphoreInit},           {"sem_destroy", Succeed},
          {"sem_post", SemaphorePost},           {"sem_wait", SemaphoreWait},
          {"sem_trywait", SemaphoreTryWait},     {"sem_timedwait", SemaphoreTimedWait},
          {"sem_clockwait", SemaphoreClockWait}, {"sem_getvalue", SemaphoreValue},
          {"pthread_barrier_init", BarrierInit}, {"pthread_barrier_destroy", BarrierDestroy},
          {"pthread_barrier_wait", BarrierWait}};
}

}  // namespace crashline::harness
