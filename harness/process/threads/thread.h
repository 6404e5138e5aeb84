#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_THREAD_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_THREAD_H_

#include <cstdint>

#include "crashline/volatile.h"
#include "harness/process/state/part.h"
#include "harness/scenario/move.h"
#include "shadow_pm/abi.h"

namespace crashline::harness {

// Whose step it is. A library may also store what the target tells it to, as a copy does.
enum class Author : uint8_t { kTarget, kLibrary, kLibraryForTarget };

struct ThreadState {
  static constexpr Role kRole = Role::kEssential;

  uint64_t blocked_signals = 0;
  uintptr_t queue = 0;     // The wait queue that it is in, or 0,
  uint32_t wake_bits = 0;  // and the wake-ups that are meant for it there.
  int yields = 0;          // Since it last gave way.
};

struct ThreadTimer {
  static constexpr Role kRole = Role::kClock;

  uint64_t deadline = 0;  // Of the wait that it is in, or 0.
};

struct ThreadTrace {
  static constexpr Role kRole = Role::kTrace;

  // A hash of all that the thread has read in its call, which decides its registers and stack.
  uint64_t hash = 0;
};

// These follow from the thread's trace and from memory, or serve only reports.
struct ThreadDetails {
  static constexpr Role kRole = Role::kIncidental;

  void (*body)(void*) = nullptr;
  void* argument = nullptr;
  uint64_t kept_past = 0;    // See Thread::KeepPast.
  uint64_t wake_filter = 0;  // While it is parked: the lines whose change wakes it.
  uintptr_t waits_on = 0;    // The word that it is blocked on, or else last read in the pool.
  uint64_t ticket = 0;       // Its place in a wait queue. A chooser may wake any waiter first.
  int origin = kMainThread;  // The thread in whose call or recovery it was started.

  const Place* place = nullptr;    // The last one passed.
  const Place* caller = nullptr;   // The last call from the user's code into a library's header.
  const Place* site = nullptr;     // The outermost site entered.
  const Place* foreign = nullptr;  // The call of uninstrumented code under way.
  const Place* interrupted = nullptr;  // That call, while it calls back into a hook.
  uint8_t writes_announced = 0;
  uint8_t writes_issued = 0;
  void* system_call = nullptr;  // The last one; see runtime/files/system_call.h.
  uintptr_t thread_locals = 0;
  uintptr_t library_state = 0;  // See runtime/libc/thread_record.h.
  bool stack_is_shared = false;
  Author author = Author::kTarget;
  internal::Heap heap = internal::Heap::kUsual;
};

// A simulated thread, apart from its stack.
struct Thread : Fields<ThreadState, ThreadTimer, ThreadTrace, ThreadDetails> {
  // For a place in a library's header, the user's line that led there.
  const Place* UserPlace(const Place* at) const {
    return at != nullptr && at->is_in_library && caller != nullptr ? caller : at;
  }

  // It may have changed memory that only it can see, so Traces::Rehash must keep what it has read.
  void KeepPast() { kept_past = hash; }
};

// The running thread, while its plainest steps may take the shortcuts of shortcuts.h; else null.
// Whatever could make that wrong sets it to null, and the next step looks again.
inline Thread* unhindered_thread = nullptr;

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_THREAD_H_
