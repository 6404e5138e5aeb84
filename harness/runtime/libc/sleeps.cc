// A sleep lets the other threads run, and then moves the clock on.

#include "harness/runtime/libc/clocks.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

int SleepUntil(Deadline deadline) {
  // Entering the kernel makes the thread's stores visible, but is no fence.
  if (Here().is_logged()) {
    Here().scheduler.Await(Step::Kind::kReturn, CallPlace());
    Here().memory.DrainOrdered(Here().threads.running_id());
  }
  while (deadline.at == Deadline::kNever) Here().waits.Block(0);
  Here().waits.Yield();
  AdvanceClockTo(deadline);
  return 0;
}

int Sleep(unsigned seconds) { return SleepUntil(DeadlineAfter({seconds, 0})); }
int Usleep(unsigned microseconds) {
  return SleepUntil(DeadlineAfter({0, microseconds * kMicrosecond}));
}

}  // namespace

int SchedYield() { return SleepUntil({.at = 0}); }

int Nanosleep(const timespec* span) {
  const int error = ClockNanosleep(CLOCK_MONOTONIC, 0, span);
  return error == 0 ? 0 : FailWith(error);
}

int ClockNanosleep(clockid_t clock, int flags, const timespec* time) {
  if (!IsClock(clock) || clock == CLOCK_THREAD_CPUTIME_ID) return EINVAL;
  if (clock == CLOCK_MONOTONIC_RAW || clock == CLOCK_MONOTONIC_COARSE ||
      clock == CLOCK_REALTIME_COARSE)
    return ENOTSUP;
  if (time == nullptr) return EFAULT;
  const timespec value = Load(time);
  if (!IsValidForKernel(value)) return EINVAL;
  return SleepUntil((flags & TIMER_ABSTIME) != 0 ? DeadlineAt(clock, value) : DeadlineAfter(value));
}

StandIns SleepStandIns() {
  return {{"sched_yield", SchedYield},
          {"sleep", Sleep},
          {"usleep", Usleep},
          {"nanosleep", Nanosleep},
          {"clock_nanosleep", ClockNanosleep}};
}

}  // namespace crashline::harness
