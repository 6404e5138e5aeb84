// A condition's word counts the threads that are inside a wait. They sleep in a
// wait queue, so only a signal or their deadline wakes them.

#include <climits>
#include <mutex>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/locks.h"

namespace crashline::harness {
namespace {

// In glibc's __wrefs.
constexpr unsigned kIsMonotonic = 2;

int Wait(pthread_cond_t* condition, pthread_mutex_t* mutex, Deadline deadline) {
  Waits& waits = Here().waits;
  uint32_t* waiters = StateOf(condition);
  Update(waiters, Increment);
  waits.Enqueue(AddressOf(condition), UINT32_MAX);
  const int error = MutexUnlock(mutex);
  const bool was_woken = waits.SleepInQueue(error == 0 ? deadline : DeadlineAfter({}));
  Update(waiters, Decrement);
  if (error != 0) return error;
  if (!was_woken) AdvanceClockTo(deadline);
  MutexLock(mutex);
  return was_woken ? 0 : ETIMEDOUT;
}

// With no waiter it is one plain load.
int Wake(pthread_cond_t* condition, int most) {
  uint32_t* waiters = StateOf(condition);
  if (Load(waiters) == 0) return 0;
  LockedLoad(waiters);
  Here().waits.WakeQueue(AddressOf(condition), most, UINT32_MAX);
  return 0;
}

int ConditionClockWait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t clock,
                       const timespec* time) {
  if (!TimesWaits(clock) || !HasValidFraction(Peek(time))) return EINVAL;
  return Wait(condition, mutex, DeadlineAt(clock, *time));
}

void StandardInit(pthread_cond_t* condition) { ConditionInit(condition, nullptr); }

void StandardWait(pthread_cond_t* condition, std::unique_lock<std::mutex>* lock) {
  ConditionWait(condition, lock->mutex()->native_handle());
}

}  // namespace

int ConditionInit(pthread_cond_t* condition, const pthread_condattr_t* attributes) {
  clockid_t clock = CLOCK_REALTIME;
  if (attributes != nullptr) pthread_condattr_getclock(attributes, &clock);
  const unsigned flags = clock == CLOCK_MONOTONIC ? kIsMonotonic : 0;
  if (Peek(&condition->__data.__wrefs) != flags) Store(&condition->__data.__wrefs, flags);
  Store(StateOf(condition), 0);
  return 0;
}

// Those that were woken may not have left yet.
int ConditionDestroy(pthread_cond_t* condition) {
  uint32_t* waiters = StateOf(condition);
  while (LockedLoad(waiters) != 0) Here().waits.Block(AddressOf(waiters));
  return 0;
}

int ConditionWait(pthread_cond_t* condition, pthread_mutex_t* mutex) {
  return Wait(condition, mutex, {});
}

int ConditionTimedWait(pthread_cond_t* condition, pthread_mutex_t* mutex, const timespec* time) {
  const bool is_monotonic = (Peek(&condition->__data.__wrefs) & kIsMonotonic) != 0;
  return ConditionClockWait(condition, mutex, is_monotonic ? CLOCK_MONOTONIC : CLOCK_REALTIME,
                            time);
}

int ConditionSignal(pthread_cond_t* condition) { return Wake(condition, 1); }
int ConditionBroadcast(pthread_cond_t* condition) { return Wake(condition, INT_MAX); }

StandIns ConditionStandIns() {
  return {{"pthread_cond_init", ConditionInit},
          {"pthread_cond_destroy", ConditionDestroy},
          {"pthread_cond_wait", ConditionWait},
          {"pthread_cond_timedwait", ConditionTimedWait},
          {"pthread_cond_clockwait", ConditionClockWait},
          {"pthread_cond_signal", ConditionSignal},
          {"pthread_cond_broadcast", ConditionBroadcast},
          {"_ZNSt18condition_variableC1Ev", StandardInit},
          {"_ZNSt18condition_variableD1Ev", ConditionDestroy},
          {"_ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE", StandardWait},
          {"_ZNSt18condition_variable10notify_oneEv", ConditionSignal},
          {"_ZNSt18condition_variable10notify_allEv", ConditionBroadcast}};
}

}  // namespace crashline::harness
