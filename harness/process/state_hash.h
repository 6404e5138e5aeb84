#ifndef CRASHLINE_HARNESS_PROCESS_STATE_HASH_H_
#define CRASHLINE_HARNESS_PROCESS_STATE_HASH_H_

#include <cstdint>

#include "harness/process/machine.h"

namespace crashline::harness {

// Tells an exhaustive search when two runs have reached one state, and when a
// step depends on more than its events show.
class StateHash {
 public:
  struct Saved {
    shadow::ContentHash memory;
    uint64_t unseen = 0;
  };

  explicit StateHash(Machine& machine) : machine_(machine) {}

  void Reset() { volatile_ = {}, unseen_ = 0; }
  Saved Save() const { return {volatile_, unseen_}; }
  void Restore(const Saved& saved) { volatile_ = saved.memory, unseen_ = saved.unseen; }
  // Equal for two points of an era from which the same can happen. With no crash to come, what
  // is durable does not count.
  uint64_t value(bool may_crash = true) const;
  // The same, of all but persistent memory.
  uint64_t volatile_value() const;
  uint64_t unseen_steps() const { return unseen_steps_ + machine_.scheduler.parks(); }
  uint64_t inputs() const { return inputs_; }

  void NoteVolatileStore(const shadow::Piece& piece) { volatile_.Apply(piece); }
  void NoteStackStore(const shadow::Piece& piece) {
    unseen_ = Mix(unseen_, piece.address, piece.after);
  }
  // The running thread has learnt something that decides what it does next.
  void NoteInput(uint64_t value);
  // It has acted on other threads in a way that no event shows.
  void NoteUnseenStep() { ++unseen_steps_; }

 private:
  Machine& machine_;
  shadow::ContentHash volatile_;
  uint64_t unseen_ = 0;  // Of how memory that is not tracked came about.
  uint64_t unseen_steps_ = 0;
  uint64_t inputs_ = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STATE_HASH_H_
