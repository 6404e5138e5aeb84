// Waits with a deadline. A near deadline may pass at any step, so it never gets here. A far one
// passes when the clock says so, when no other thread can run, or between calls.

#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_TIMEOUTS_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_TIMEOUTS_H_

#include <bit>
#include <cstdint>

#include "harness/process/threads/threads.h"

namespace crashline::harness {

// When a wait gives up, in nanoseconds since the process began.
struct Deadline {
  static constexpr uint64_t kNever = UINT64_MAX;

  uint64_t at = kNever;
  // Whether the other threads could be held up for that long, so that it may pass at any step.
  bool is_near = false;
};

// The first thread of a set with the least rank. The set must not be empty.
template <typename Rank>
int LeastThread(uint64_t set, Rank rank) {
  int least = std::countr_zero(set);
  for (const int id : EachThread(set)) {
    if (rank(id) < rank(least)) least = id;
  }
  return least;
}

inline void ExpireWaits(Threads& threads, uint64_t now) {
  ThreadSets& sets = threads.sets();
  for (const int id : EachThread(sets.timed & sets.blocked)) {
    if (threads[id].deadline > now) continue;
    sets.timed &= ~Bit(id);
    sets.MakeReady(id);
  }
}

inline void ExpireFirstWait(Threads& threads) {
  const uint64_t waiters = threads.sets().timed & threads.sets().blocked;
  const auto deadline_of = [&threads](int id) { return threads[id].deadline; };
  if (waiters != 0) ExpireWaits(threads, deadline_of(LeastThread(waiters, deadline_of)));
}

// Any time may pass before a call begins, for a thread that no call under way has started.
inline void ExpireBackgroundWaits(Threads& threads) {
  ThreadSets& sets = threads.sets();
  for (const int id : EachThread(sets.timed & sets.blocked)) {
    const int origin = threads[id].origin;
    if (id <= kMainThread || (origin != kMainThread && origin != threads.running_id())) continue;
    sets.timed &= ~Bit(id);
    sets.MakeReady(id);
    threads.NoteUnseenStep();
  }
}

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_TIMEOUTS_H_
