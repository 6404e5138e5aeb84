#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_SCHEDULER_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_SCHEDULER_H_

#include <cstdint>
#include <string>

#include "harness/process/threads/choices.h"
#include "harness/process/threads/stacks.h"
#include "harness/process/threads/threads.h"
#include "harness/scenario/stop.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::harness {

struct RunState {
  static constexpr Role kRole = Role::kIncidental;

  uint64_t awaited = 0;     // The threads whose end is the end of the run.
  bool is_hurried = false;  // A call has used half of its steps, so timeouts no longer wait.
};

// Runs threads as fibers, one at a time, as a Chooser directs. Without a chooser, threads take
// turns in long slices and stores are visible at once.
class Scheduler : public Part<RunState> {
 public:
  Scheduler(shadow::ShadowMemory& memory, Threads& threads, Stacks& stacks, Choices& choices)
      : memory_(memory), threads_(threads), stacks_(stacks), choices_(choices) {}

  // --- For the harness, between runs.
  void Start(int id, void (*body)(void*), void* argument);
  void set_awaited(uint64_t threads) { state_.awaited = threads; }
  // Runs until the awaited threads are done.
  const Stop& Run();
  // Empties the buffers in an order that the chooser picks. False if it gives up.
  bool DrainBuffers();

  // --- On a fiber.
  // Returns when it is this thread's turn to take the step.
  void Await(Step::Kind kind, const Place* place);
  // Returns when the thread, which may no longer be ready, is picked again.
  void Reschedule();
  void set_hurried(bool is_hurried) { state_.is_hurried = is_hurried; }
  // Returns the new thread's number, or -1 if too many are alive.
  int Spawn(void (*body)(void*), void* argument);
  [[noreturn]] void ExitThread();
  // These end the run. The first blames the running thread, at the last place that it passed.
  [[noreturn]] void Halt(Stop::Kind kind, std::string detail, uintptr_t address = 0);
  [[noreturn]] void Halt(Stop stop);

 private:
  static void Enter();
  void RunBody();
  // Picks moves until one runs a thread, and returns that thread. It returns -1 for a pause, or
  // with stop_ set if the run cannot go on.
  int PickThread();
  int PickFairly();
  void WakeSleepersBeforeStarts();
  void SwitchTo(int id, Fiber& from);
  [[noreturn]] void ReturnToHarness();

  shadow::ShadowMemory& memory_;
  Threads& threads_;
  Stacks& stacks_;
  Choices& choices_;
  Fiber harness_;
  bool is_paused_ = false;
  Stop stop_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_SCHEDULER_H_
