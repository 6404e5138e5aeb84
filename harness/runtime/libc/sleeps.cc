// A sleep lets the other threads run, and then moves the clock on.

#include <poll.h>
#include <sys/select.h>

#include <algorithm>
#include <span>

#include "absl/strings/str_cat.h"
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

[[noreturn]] void RefuseDescriptors(const char* call) {
  Here().Refuse(absl::StrCat("a call of ", call,
                             " that waits for a descriptor; use a condition variable or a queue "
                             "in memory"));
}

// With no span, it never wakes.
int SleepFor(const timespec* span) { return span == nullptr ? SleepUntil({}) : Nanosleep(span); }

int Pselect(int count, const fd_set* reads, const fd_set* writes, const fd_set* errors,
            const timespec* span) {
  if (count < 0) return FailWith(EINVAL);
  for (const fd_set* set : {reads, writes, errors}) {
    if (set == nullptr) continue;
    const int watched = std::min(count, FD_SETSIZE);
    NoteRead(set, (watched + 7) / 8);
    for (int descriptor = 0; descriptor < watched; ++descriptor) {
      if (FD_ISSET(descriptor, set)) RefuseDescriptors("select");
    }
  }
  return SleepFor(span);
}

int Select(int count, const fd_set* reads, const fd_set* writes, const fd_set* errors,
           timeval* time) {
  if (time == nullptr) return Pselect(count, reads, writes, errors, nullptr);
  constexpr int64_t kPerSecond = kSecond / kMicrosecond;
  const timeval given = Load(time);
  if (given.tv_sec < 0 || given.tv_usec < 0) return FailWith(EINVAL);
  const timespec span = {std::min(given.tv_sec, INT64_MAX / 2) + given.tv_usec / kPerSecond,
                         given.tv_usec % kPerSecond * kMicrosecond};
  if (Pselect(count, reads, writes, errors, &span) != 0) return -1;
  // Linux leaves there the time that was not slept.
  Store(time, {});
  return 0;
}

int Ppoll(pollfd* entries, nfds_t count, const timespec* span) {
  for (pollfd& entry : std::span(entries, count)) {
    if (Load(&entry.fd) >= 0) RefuseDescriptors("poll");
    Store(&entry.revents, 0);
  }
  return SleepFor(span);
}

int Poll(pollfd* entries, nfds_t count, int milliseconds) {
  constexpr int64_t kPerSecond = 1000;
  const timespec span = {milliseconds / kPerSecond,
                         milliseconds % kPerSecond * (kSecond / kPerSecond)};
  return Ppoll(entries, count, milliseconds < 0 ? nullptr : &span);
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
  return {
      {"sched_yield", SchedYield}, {"sleep", Sleep},         {"select", Select},
      {"pselect", Pselect},        {"poll", Poll},           {"ppoll", Ppoll},
      {"usleep", Usleep},          {"nanosleep", Nanosleep}, {"clock_nanosleep", ClockNanosleep}};
}

}  // namespace crashline::harness
