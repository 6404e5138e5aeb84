#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_WAITS_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_WAITS_H_

#include <cstdint>

#include "harness/process/threads/step_budget.h"
#include "harness/process/threads/tallies.h"
#include "harness/process/threads/timeouts.h"

namespace crashline::harness {

// The ways in which the running thread waits for others: by spinning, for a word to change, or in
// a queue.
class Waits {
 public:
  Waits(shadow::ShadowMemory& memory, Threads& threads, Choices& choices, Scheduler& scheduler,
        StepBudget& budget)
      : memory_(memory),
        threads_(threads),
        choices_(choices),
        scheduler_(scheduler),
        budget_(budget) {}

  // As Scheduler::Await, for a step that reads. It does not stop in a spin loop.
  void AwaitRead(Step::Kind kind, const Place* place, uintptr_t address);
  // See WaitLoops.
  void BeginLap(uintptr_t loop, bool is_repeat);
  // The thread has nothing to do for now, so a fair schedule runs the others.
  void Yield();
  // Sleeps until the word at `address` is stored to. The buffer must be empty.
  void Block(uintptr_t address);
  // The same, but false if it gave up.
  bool BlockUntil(uintptr_t address, Deadline deadline);

  // Wait queues, as the kernel has for futexes: no store wakes a thread in one.
  void Enqueue(uintptr_t queue, uint32_t wake_bits);
  // Sleeps until it is woken, which it may be already. False if it gave up.
  bool SleepInQueue(Deadline deadline);
  // Each returns how many threads it took from the queue. The chooser says which.
  int WakeQueue(uintptr_t queue, int most, uint32_t wake_bits);
  int MoveQueue(uintptr_t queue, int most, uintptr_t other_queue);

  Tallies& tallies() { return tallies_; }
  // The running thread adds to a count of its wait's laps.
  void NoteTally(Area bytes);
  // Whether any run so far had a spin loop.
  bool met_spin_loop() const { return met_spin_loop_; }

 private:
  void Park(Step step, uint64_t wake_filter);
  uint64_t InQueue(uintptr_t queue, uint32_t wake_bits);
  uint64_t PickWaiters(uint64_t waiters, int most);

  shadow::ShadowMemory& memory_;
  Threads& threads_;
  Choices& choices_;
  Scheduler& scheduler_;
  StepBudget& budget_;
  uint64_t last_ticket_ = 0;  // It only grows, so that saved threads keep their order.
  bool met_spin_loop_ = false;
  Tallies tallies_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_WAITS_H_
