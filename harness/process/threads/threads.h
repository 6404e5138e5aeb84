#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_THREADS_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_THREADS_H_

#include <array>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "harness/process/threads/chooser.h"
#include "harness/process/threads/spin_detector.h"
#include "harness/process/threads/thread.h"
#include "harness/process/threads/wait_loops.h"

namespace crashline::harness {

// Each set has a bit for each thread. A used thread that is not live is done.
struct ThreadSets {
  static constexpr Role kRole = Role::kEssential;

  uint64_t live() const { return ready | parked | blocked; }
  uint64_t runnable() const { return ready | parked | timed; }
  bool has_sleepers() const { return (parked | blocked) != 0; }
  void MakeReady(int id) { ready |= Bit(id), parked &= ~Bit(id), blocked &= ~Bit(id); }

  uint64_t used = 0;
  uint64_t ready = 0;
  uint64_t parked = 0;   // Spins or sleeps, and runs again if nothing else can.
  uint64_t blocked = 0;  // Cannot run until it is woken.
  uint64_t queued = 0;   // Is in a wait queue, whether or not it has gone to sleep.
  uint64_t timed = 0;    // Waits with a deadline that is not near, and has not passed.
};

// A chooser may look at these, but they change no move that it can make.
struct LastMove {
  static constexpr Role kRole = Role::kIncidental;

  int running = kMainThread;
  bool published = false;  // A store has become visible since the last choice.
};

// The threads of a process, and which of them can run.
class Threads {
 public:
  struct Saved {
    struct One {
      Thread thread;
      Step step;
      SpinDetector spin;
    };

    Fields<ThreadSets, LastMove> state;
    std::vector<One> threads;  // The used ones, in order. Any more are kept for their capacity.
    std::optional<WaitLoops> loops;
  };

  void Reset() { state_.Reset(), loops_.Reset(), SetRunning(kMainThread); }
  void Save(Saved& saved) const;
  void Restore(const Saved& saved);
  uint64_t Hash(Role last) const;

  // Makes the thread ready for a new body. If it has run before, it keeps its thread-locals.
  Thread& Open(int id);
  void BeginRun() { state_.published = false, loops_.Reset(), SetRunning(kMainThread); }
  void SetRunning(int id) { state_.running = id, running_ = &threads_[id]; }

  int running_id() const { return state_.running; }
  Thread& running() const { return *running_; }
  Thread& operator[](int id) { return threads_[id]; }
  ThreadSets& sets() { return state_; }
  // What each thread does when it next runs.
  Step* steps() { return steps_.data(); }
  SpinDetector& spin(int id) { return spins_[id]; }
  SpinDetector& spin() { return spins_[state_.running]; }
  WaitLoops& loops() { return loops_; }
  // Whether no other thread is left to see what the running one does.
  bool is_alone() const { return (state_.live() & ~Bit(state_.running)) == 0; }

  // Wakes those that wait for a change at this address.
  void NoteVisibleStore(uintptr_t address) {
    state_.published = true;
    if (state_.has_sleepers()) Wake(address);
    if (loops_.has_any()) loops_.NoteVisibleStore(address);
  }
  bool TakePublished() { return std::exchange(state_.published, false); }
  // The running thread has changed memory.
  void NoteProgress() { spin().NoteProgress(), loops_.Leave(state_.running); }

  // A thread has acted on others in a way that no event shows, as by going to sleep.
  void NoteUnseenStep() { ++unseen_steps_; }
  // It counts those of all runs so far.
  uint64_t unseen_steps() const { return unseen_steps_; }

 private:
  void Wake(uintptr_t address);

  Fields<ThreadSets, LastMove> state_;
  std::array<Thread, shadow::kMaxThreads> threads_;
  Thread* running_ = &threads_[kMainThread];
  std::array<Step, shadow::kMaxThreads> steps_;
  WaitLoops loops_;
  uint64_t unseen_steps_ = 0;
  std::array<SpinDetector, shadow::kMaxThreads> spins_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_THREADS_H_
