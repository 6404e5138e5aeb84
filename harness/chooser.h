#ifndef CRASHLINE_HARNESS_CHOOSER_H_
#define CRASHLINE_HARNESS_CHOOSER_H_

#include <cstdint>

#include "shadow_pm/abi.h"
#include "shadow_pm/shadow_memory.h"

namespace crashline::harness {

// A workload's threads come first. Create, Recover and probes run on the main
// thread, and the threads that the target starts itself come after it.
inline constexpr int kMaxWorkers = 16;
inline constexpr int kMainThread = kMaxWorkers;

constexpr uint64_t Bit(int thread) { return uint64_t{1} << thread; }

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

struct Move {
  enum class Kind : uint8_t {
    kRun,         // The thread takes its step.
    kDrain,       // An entry leaves the thread's buffer.
    kAscending,   // A wide store goes out lowest word first,
    kDescending,  // or highest first.
    kAbandon,     // The chooser has no use for the rest of the era.
  };

  Kind kind = Kind::kRun;
  uint8_t thread = 0;
  uint8_t entry = 0;

  static Move Run(int thread) { return {Kind::kRun, static_cast<uint8_t>(thread)}; }
  static Move Drain(int thread, int entry = 0) {
    return {Kind::kDrain, static_cast<uint8_t>(thread), static_cast<uint8_t>(entry)};
  }
  bool operator==(const Move& other) const = default;
};

// A point at which more than one move is possible.
struct Crossroads {
  uint64_t ready;  // A bit for each thread that can run.
  int last;        // The thread that ran last.
  // Whether a store has become visible since the last choice.
  bool published;
  const Step* steps;  // By thread.
  const shadow::ShadowMemory* memory;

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
  virtual bool TearsDescending() = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_CHOOSER_H_
