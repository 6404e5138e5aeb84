#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_TRACES_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_TRACES_H_

#include <cstdint>

#include "harness/process/threads/step_budget.h"
#include "shadow_pm/log/piece.h"

namespace crashline::harness {

struct InputCount {
  static constexpr Role kRole = Role::kEssential;

  uint64_t inputs = 0;  // A loop that takes any is not known to repeat.
};

struct TrackedMemory {
  static constexpr Role kRole = Role::kTrace;

  shadow::ContentHash content;  // Of the globals and the heap.
};

struct UntrackedMemory {
  static constexpr Role kRole = Role::kTrace;

  uint64_t history = 0;  // A hash of how the rest came about.
};

// Keeps up the hashes that stand for volatile memory and the stacks in a logged run, so that an
// exhaustive search can tell when two runs have reached one state without looking at either.
class Traces : public Part<InputCount, TrackedMemory, UntrackedMemory> {
 public:
  explicit Traces(Threads& threads) : threads_(threads) {}

  void NoteVolatileStore(const shadow::Piece& piece) { state_.content.Apply(piece); }
  void NoteStackStore(const shadow::Piece& piece) {
    state_.history = Mix(state_.history, piece.address, piece.after);
  }
  // The running thread has learnt something that decides what it does next.
  void NoteInput(uint64_t value) {
    threads_.running().hash = Mix(threads_.running().hash, value);
    state_.history += Mix(value);
    CountInput();
    threads_.NoteUnseenStep();
    threads_.spin().NoteProgress();
  }
  void CountInput() { ++state_.inputs; }

  // A function that keeps all its state in values takes the first's result at its start. It gives
  // that and a hash of its live values to the second, which forgets what the thread read since.
  uint64_t EnterFrame() {
    uint64_t& hash = threads_.running().hash;
    return MayRehash() ? hash = Mix(hash + 1) : 0;
  }
  void Rehash(uint64_t frame, uint64_t values) {
    Thread& thread = threads_.running();
    if (frame != 0 && MayRehash())
      thread.hash = Mix(frame + Mix(values)) + thread.kept_past * kGoldenRatio;
  }

 private:
  // The laps of a spin leave the hash alone, and the examiner must find equal stacks.
  bool MayRehash() { return !threads_.spin().spinning() && !crashline_rt_is_overdue; }

  Threads& threads_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_TRACES_H_
