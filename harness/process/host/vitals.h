#ifndef CRASHLINE_HARNESS_PROCESS_HOST_VITALS_H_
#define CRASHLINE_HARNESS_PROCESS_HOST_VITALS_H_

#include <atomic>
#include <cstdint>
#include <limits>

namespace crashline::harness {

// What a process shows to another that watches it, and that may have to end it.
struct alignas(128) Vitals {
  // When its outermost time limit ends, on CLOCK_MONOTONIC.
  std::atomic<double> deadline = std::numeric_limits<double>::infinity();
  // It changes whenever a run or a call begins or ends, and is odd while the target runs.
  std::atomic<uint64_t> activity = 0;

  void NoteActivity(bool is_in_target) {
    activity.store((activity.load(std::memory_order_relaxed) | 1) + (is_in_target ? 2 : 1),
                   std::memory_order_relaxed);
  }
};

inline Vitals unwatched_vitals;
// A watched process points this at memory that it shares with its watcher.
inline Vitals* own_vitals = &unwatched_vitals;

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_HOST_VITALS_H_
