#include "harness/process/state_hash.h"

#include <bit>

namespace crashline::harness {

uint64_t StateHash::value(bool may_crash) const {
  return volatile_value() + Mix(may_crash ? machine_.log->hash() : machine_.log->content_hash());
}

uint64_t StateHash::volatile_value() const {
  uint64_t hash = machine_.scheduler.Hash() + Mix(unseen_ + volatile_.value());
  for (uint64_t left = machine_.scheduler.used_threads(); left != 0; left &= left - 1) {
    hash = hash * kGoldenRatio + machine_.volatile_memory.allocated_bytes(std::countr_zero(left));
  }
  return hash;
}

void StateHash::NoteInput(uint64_t value) {
  Thread& thread = machine_.scheduler.running();
  thread.hash = Mix(thread.hash, value);
  unseen_ += Mix(value);
  ++inputs_;
  NoteUnseenStep();
  machine_.scheduler.spin().NoteProgress();
}

}  // namespace crashline::harness
