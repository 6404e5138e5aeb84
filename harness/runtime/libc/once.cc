// Work that is done once. Finding it done is a plain load.

#include "absl/cleanup/cleanup.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/locks.h"

namespace crashline::harness {
namespace {

struct Marks {
  uint32_t busy;
  uint32_t done;
};

// Compiled code reads a guard's first byte to see whether it is done.
constexpr Marks kGuard = {.busy = 0x100, .done = 1};
constexpr Marks kOnce = {.busy = 1, .done = 2};

// Whether the work falls to this thread.
bool Claim(uint32_t* flag, Marks marks) {
  while (true) {
    const uint32_t old = Update(flag, [&](uint32_t now) { return now == 0 ? marks.busy : now; });
    if (old != marks.busy) return old == 0;
    Here().waits.Block(AddressOf(flag));
  }
}

int GuardAcquire(uint32_t* guard) {
  // The caller's own look at the guard was the step at which it could find it done.
  if (Peek(guard) == kGuard.done && Load(guard) == kGuard.done) return 0;
  return Claim(guard, kGuard) ? 1 : 0;
}

void GuardRelease(uint32_t* guard) { Exchange(guard, kGuard.done); }
void GuardAbort(uint32_t* guard) { Exchange(guard, 0); }

}  // namespace

int Once(uint32_t* flag, void (*function)()) {
  if (Load(flag) == kOnce.done || !Claim(flag, kOnce)) return 0;
  // After an exception or pthread_exit, another thread may try.
  uint32_t outcome = 0;
  const absl::Cleanup publish = [&] { Exchange(flag, outcome); };
  function();
  outcome = kOnce.done;
  return 0;
}

StandIns OnceStandIns() {
  return {{"__cxa_guard_acquire", GuardAcquire},
          {"__cxa_guard_release", GuardRelease},
          {"__cxa_guard_abort", GuardAbort},
          {"pthread_once", Once}};
}

}  // namespace crashline::harness
