// Clocks, the same in every run. A crash is a reboot: only the wall clock goes on.

#include "harness/runtime/libc/clocks.h"

#include <sys/resource.h>
#include <sys/time.h>
#include <sys/timeb.h>
#include <sys/times.h>
#include <x86intrin.h>

#include <algorithm>
#include <chrono>

#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libc/libc.h"

// Inline assembly reads the clock or a random number from here.
extern "C" {
uint64_t crashline_rt_sample = 0;
}

namespace crashline::harness {
namespace {

// Each look at the clock takes this long, so that a delay loop soon ends.
constexpr uint64_t kTick = 100 * kMicrosecond;
// No thread is held up for longer within a call.
constexpr uint64_t kLongestStall = kSecond;
// A deadline beyond this, such as time_point::max(), means none.
constexpr int64_t kLifetimeSeconds = int64_t{50} * 365 * 86'400;
constexpr int64_t kClockTicksPerSecond = 100;

enum class Kind { kNone, kWall, kUptime, kProcessor };

Kind KindOfClock(clockid_t clock) {
  switch (clock) {
    case CLOCK_REALTIME:
    case CLOCK_REALTIME_COARSE:
    case CLOCK_REALTIME_ALARM:
    case CLOCK_TAI:
      return Kind::kWall;
    case CLOCK_MONOTONIC:
    case CLOCK_MONOTONIC_RAW:
    case CLOCK_MONOTONIC_COARSE:
    case CLOCK_BOOTTIME:
    case CLOCK_BOOTTIME_ALARM:
      return Kind::kUptime;
    case CLOCK_PROCESS_CPUTIME_ID:
    case CLOCK_THREAD_CPUTIME_ID:
      return Kind::kProcessor;
    default:
      return Kind::kNone;
  }
}

// Each process begins sooner after its boot than the last, so that it reads
// smaller values than the last one left in the pool.
uint64_t UptimeAtStart(int era) { return era < 0 ? kSecond : 3600 * kSecond / (era + 1); }

uint64_t Reading(Kind kind) {
  const Surroundings& world = World();
  if (kind == Kind::kProcessor) return world.busy;
  return world.elapsed + (kind == Kind::kWall ? world.began : UptimeAtStart(world.era));
}

uint64_t Now(Kind kind) {
  Surroundings& world = World();
  world.busy += kTick;
  world.elapsed += kTick;
  if (Process::current() != nullptr) ExpireWaits(Here().threads, world.elapsed);
  const uint64_t now = Reading(kind);
  NoteInput(now);
  return now;
}

timespec AsTimespec(uint64_t time) {
  return {static_cast<time_t>(time / kSecond), static_cast<int64_t>(time % kSecond)};
}

timeval AsTimeval(uint64_t time) {
  return {static_cast<time_t>(time / kSecond), static_cast<int64_t>(time % kSecond / kMicrosecond)};
}

int ClockGetres(clockid_t clock, timespec* result) {
  if (!IsClock(clock)) return FailWith(EINVAL);
  const bool is_coarse = clock == CLOCK_REALTIME_COARSE || clock == CLOCK_MONOTONIC_COARSE;
  if (result != nullptr) Store(result, {0, is_coarse ? 4000 * kMicrosecond : 1});
  return 0;
}

int TimespecGet(timespec* result, int base) {
  return base == TIME_UTC && ClockGettime(CLOCK_REALTIME, result) == 0 ? base : 0;
}

int TimespecGetres(timespec* result, int base) {
  return base == TIME_UTC && ClockGetres(CLOCK_REALTIME, result) == 0 ? base : 0;
}

int Gettimeofday(timeval* result, struct timezone* zone) {
  if (RunsOnHost()) return gettimeofday(result, zone);
  if (result != nullptr) Put(result, AsTimeval(Now(Kind::kWall)));
  if (zone != nullptr) Put(zone, {});
  return 0;
}

time_t Time(time_t* result) {
  if (RunsOnHost()) return time(result);
  const time_t seconds = AsTimespec(Now(Kind::kWall)).tv_sec;
  if (result != nullptr) Put(result, seconds);
  return seconds;
}

int Ftime(timeb* result) {
  const timeval now = AsTimeval(Now(Kind::kWall));
  Store(result, {now.tv_sec, static_cast<uint16_t>(now.tv_usec / 1000), 0, 0});
  return 0;
}

clock_t Clock() {
  return RunsOnHost() ? clock() : static_cast<clock_t>(Now(Kind::kProcessor) / kMicrosecond);
}

clock_t Times(tms* result) {
  constexpr uint64_t kClockTick = kSecond / kClockTicksPerSecond;
  const auto uptime = static_cast<clock_t>(Now(Kind::kUptime) / kClockTick);
  if (result != nullptr)
    Store(result, {static_cast<clock_t>(Reading(Kind::kProcessor) / kClockTick), 0, 0, 0});
  return uptime;
}

int Getrusage(int who, rusage* result) {
  if (who != RUSAGE_SELF && who != RUSAGE_THREAD && who != RUSAGE_CHILDREN) return FailWith(EINVAL);
  rusage usage = {};
  if (who != RUSAGE_CHILDREN) usage.ru_utime = AsTimeval(Now(Kind::kProcessor));
  Store(result, usage);
  return 0;
}

template <clockid_t kClock>
int GetCpuClock(uint64_t /*owner*/, clockid_t* result) {
  Store(result, kClock);
  return 0;
}

template <typename StandardClock>
int64_t StandardNow() {
  if (RunsOnHost()) return StandardClock::now().time_since_epoch().count();
  return static_cast<int64_t>(Now(StandardClock::is_steady ? Kind::kUptime : Kind::kWall));
}

}  // namespace

bool IsClock(clockid_t clock) { return KindOfClock(clock) != Kind::kNone; }

Deadline DeadlineAt(clockid_t clock, const timespec& time) {
  const timespec now = AsTimespec(Reading(KindOfClock(clock)));
  return DeadlineAfter(
      {std::max<time_t>(time.tv_sec, -1) - now.tv_sec, time.tv_nsec - now.tv_nsec});
}

Deadline DeadlineAfter(const timespec& span) {
  if (span.tv_sec > kLifetimeSeconds) return {};
  const uint64_t left = std::max<int64_t>(span.tv_sec * kSecond + span.tv_nsec, 0);
  return {World().elapsed + left, left <= kLongestStall};
}

void AdvanceClockTo(Deadline deadline) {
  uint64_t& elapsed = World().elapsed;
  elapsed = std::max(elapsed, std::min<uint64_t>(deadline.at, kLifetimeSeconds * kSecond));
  ExpireWaits(Here().threads, elapsed);
}

int ClockGettime(clockid_t clock, timespec* result) {
  if (RunsOnHost()) return clock_gettime(clock, result);
  if (!IsClock(clock)) return FailWith(EINVAL);
  Put(result, AsTimespec(Now(KindOfClock(clock))));
  return 0;
}

StandIns ClockStandIns() {
  return {
      Everywhere("clock_gettime", ClockGettime),
      Everywhere("timespec_get", TimespecGet),
      Everywhere("gettimeofday", Gettimeofday),
      Everywhere("time", Time),
      Everywhere("clock", Clock),
      Everywhere("_ZNSt6chrono3_V212steady_clock3nowEv", StandardNow<std::chrono::steady_clock>),
      Everywhere("_ZNSt6chrono3_V212system_clock3nowEv", StandardNow<std::chrono::system_clock>),
      {"clock_getres", ClockGetres},
      {"timespec_getres", TimespecGetres},
      {"ftime", Ftime},
      {"times", Times},
      {"getrusage", Getrusage},
      {"clock_getcpuclockid", GetCpuClock<CLOCK_PROCESS_CPUTIME_ID>},
      {"pthread_getcpuclockid", GetCpuClock<CLOCK_THREAD_CPUTIME_ID>}};
}

extern "C" uint64_t crashline_rt_clock() {
  return crashline_rt_sample = RunsOnHost() ? __rdtsc() : Now(Kind::kUptime);
}

}  // namespace crashline::harness
