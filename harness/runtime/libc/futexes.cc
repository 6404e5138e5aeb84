// Futexes, on which atomic::wait, latches and futures are built. The kernel has
// a locked instruction on each path that reaches the word.

#include <linux/futex.h>

#include <algorithm>
#include <climits>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libc/clocks.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/library_data.h"
#include "harness/runtime/libc/system_calls.h"

namespace crashline::harness {
namespace {

// A private wake-up does not reach a shared wait on the same word, nor the reverse.
uintptr_t QueueOf(const uint32_t* word, int operation) {
  return OwnAddress(AddressOf(word)) + ((operation & FUTEX_PRIVATE_FLAG) != 0 ? 0 : 1);
}

bool IsAligned(const uint32_t* word) { return AddressOf(word) % sizeof(*word) == 0; }

// Returns an error number.
int FutexWait(uint32_t* word, int operation, uint32_t value, uint32_t bits, Deadline deadline) {
  if (word == nullptr) return EFAULT;
  if (LockedLoad(word) != value || *word != value) return EAGAIN;
  Here().waits.Enqueue(QueueOf(word, operation), bits);
  if (Here().waits.SleepInQueue(deadline)) return 0;
  AdvanceClockTo(deadline);
  return ETIMEDOUT;
}

int FutexWake(uint32_t* word, int operation, int most, uint32_t bits) {
  if (word == nullptr) return 0;
  LockedLoad(word);
  // Linux counts after it has woken one.
  const int woken = Here().waits.WakeQueue(QueueOf(word, operation), std::max(most, 1), bits);
  Thread& thread = Here().threads.running();
  thread.hash = Mix(thread.hash, woken);
  return woken;
}

int Requeue(uint32_t* word, int operation, int to_wake, int to_move, uint32_t* other_word,
            uint32_t expected) {
  if (to_wake < 0 || to_move < 0 || !IsAligned(other_word)) return FailWith(EINVAL);
  if (LockedLoad(word) != expected && (operation & FUTEX_CMD_MASK) == FUTEX_CMP_REQUEUE)
    return FailWith(EAGAIN);
  Waits& waits = Here().waits;
  int count = waits.WakeQueue(QueueOf(word, operation), to_wake, UINT32_MAX);
  count += waits.MoveQueue(QueueOf(word, operation), to_move, QueueOf(other_word, operation));
  Here().traces.NoteInput(count);
  return count;
}

// Returns false if the time ran out.
template <clockid_t kClock>
bool StandardFutexWait(void* /*self*/, uint32_t* word, uint32_t value, bool is_timed,
                       int64_t seconds, int64_t nanoseconds) {
  if (is_timed && seconds < 0) return false;
  const Deadline deadline = is_timed ? DeadlineAt(kClock, {seconds, nanoseconds}) : Deadline();
  const int error = FutexWait(word, FUTEX_WAIT, value, UINT32_MAX, deadline);
  if (error != 0) errno = error;
  return error != ETIMEDOUT;
}

}  // namespace

int Futex(uint32_t* word, int operation, uint32_t value, const timespec* time, uint32_t* other_word,
          uint32_t last_value) {
  const int command = operation & FUTEX_CMD_MASK;
  const bool waits = command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET;
  const bool wakes = command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET;
  if (!waits && !wakes && command != FUTEX_REQUEUE && command != FUTEX_CMP_REQUEUE)
    Here().Refuse(absl::StrCat("futex operation number ", command));
  if (waits && time != nullptr && !IsValidForKernel(Peek(time))) return FailWith(EINVAL);
  const bool by_wall_clock = (operation & FUTEX_CLOCK_REALTIME) != 0;
  if (by_wall_clock && command != FUTEX_WAIT_BITSET) return FailWith(ENOSYS);
  const uint32_t bits =
      command == FUTEX_WAIT_BITSET || command == FUTEX_WAKE_BITSET ? last_value : UINT32_MAX;
  if (bits == 0 || !IsAligned(word)) return FailWith(EINVAL);

  if (wakes) return FutexWake(word, operation, static_cast<int>(value), bits);
  if (!waits) {
    return Requeue(word, operation, static_cast<int>(value), static_cast<int>(AddressOf(time)),
                   other_word, last_value);
  }
  Deadline deadline;
  if (time != nullptr) {
    deadline = command == FUTEX_WAIT
                   ? DeadlineAfter(*time)
                   : DeadlineAt(by_wall_clock ? CLOCK_REALTIME : CLOCK_MONOTONIC, *time);
  }
  const int error = FutexWait(word, operation, value, bits, deadline);
  return error == 0 ? 0 : FailWith(error);
}

void FutexWakeAll(uint32_t* word) { FutexWake(word, FUTEX_WAKE, INT_MAX, UINT32_MAX); }

StandIns FutexStandIns() {
  return {{"_ZNSt28__atomic_futex_unsigned_base19_M_futex_wait_"
           "untilEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE",
           StandardFutexWait<CLOCK_REALTIME>},
          {"_ZNSt28__atomic_futex_unsigned_base26_M_futex_wait_until_"
           "steadyEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE",
           StandardFutexWait<CLOCK_MONOTONIC>},
          {"_ZNSt28__atomic_futex_unsigned_base19_M_futex_notify_allEPj", FutexWakeAll}};
}

}  // namespace crashline::harness
