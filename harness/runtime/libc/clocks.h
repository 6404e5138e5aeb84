// Simulated time, for the models that wait.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBC_CLOCKS_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBC_CLOCKS_H_

#include <cstdint>
#include <ctime>

#include "harness/process/threads/timeouts.h"

namespace crashline::harness {

inline constexpr int64_t kMicrosecond = 1000;
inline constexpr int64_t kSecond = 1'000'000'000;

inline bool HasValidFraction(const timespec& time) {
  return time.tv_nsec >= 0 && time.tv_nsec < kSecond;
}
// The kernel, unlike the library, takes no time before 1970.
inline bool IsValidForKernel(const timespec& time) {
  return time.tv_sec >= 0 && HasValidFraction(time);
}
inline bool TimesWaits(clockid_t clock) {
  return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}
bool IsClock(clockid_t clock);

Deadline DeadlineAt(clockid_t clock, const timespec& time);
Deadline DeadlineAfter(const timespec& span);
// For a wait that has given up.
void AdvanceClockTo(Deadline deadline);

int ClockGettime(clockid_t clock, timespec* result);

// In sleeps.cc.
int SchedYield();
int Nanosleep(const timespec* span);
int ClockNanosleep(clockid_t clock, int flags, const timespec* time);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBC_CLOCKS_H_
