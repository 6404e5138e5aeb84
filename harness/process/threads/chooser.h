#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_CHOOSER_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_CHOOSER_H_

#include <cstdint>
#include <span>

#include "harness/process/threads/tearing.h"
#include "harness/scenario/move.h"
#include "shadow_pm/abi.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::harness {

// What a thread will do when it next runs. A thread does not stop before it
// puts something in its store buffer, as nobody could tell.
struct Step {
  enum class Kind : uint8_t {
    kStart,  // Begins a call or a thread.
    kLoad,
    kFence,   // Anything that first drains the buffer.
    kReturn,  // Ends a call, when the buffer has drained.
    kOther,
  };

  Kind kind = Kind::kStart;
  const Place* place = nullptr;
};

// A point at which more than one move is possible.
struct Crossroads {
  uint64_t ready;  // A bit for each thread that can run.
  int last;        // The thread that ran last.
  // Whether a store has become visible since the last choice.
  bool published;
  const Step* steps;  // By thread.
  const shadow::ShadowMemory* memory;
  uint64_t futile = 0;  // Those of the ready threads that would only go round a wait again.

  bool Allows(Move move) const {
    if (move.kind == Move::Kind::kRun) return (ready & Bit(move.thread)) != 0;
    return move.kind == Move::Kind::kDrain &&
           (memory->buffer(move.thread).Exits() & Bit(move.entry)) != 0;
  }

  // Whether running the thread would begin by draining its buffer.
  bool AwaitsDrain(int thread) const {
    if ((memory->buffered_threads() & Bit(thread)) == 0) return false;
    return steps[thread].kind == Step::Kind::kFence ||
           (steps[thread].kind == Step::Kind::kReturn &&
            memory->buffer(thread).HoldsOrderedEntries());
  }
};

// Makes every choice within an era. Fuzzing, exploring, replaying and shrinking
// differ only in their chooser.
class Chooser {
 public:
  virtual ~Chooser() = default;

  // A move that the crossroads allows, or kAbandon.
  virtual Move Choose(const Crossroads& crossroads) = 0;
  // Whether it runs a futile thread only when nothing else can move.
  virtual bool skips_futile_laps() const { return false; }
  // See Schedule::has_late_starts.
  virtual bool allows_late_starts() const { return false; }
  // See Choices::PauseAt. It runs on no fiber.
  virtual void OnPause() {}
  // A move that the store takes.
  virtual Move Tear(const WideStore& store) = 0;
  // What the compiler does with a plain store: Move::InPlace() or one of `others`, of which the
  // first moves it whole.
  virtual Move Hold(std::span<const Move> /*others*/) { return Move::InPlace(); }
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_CHOOSER_H_
