#include "harness/process/threads/threads.h"

#include <algorithm>
#include <bit>

#include "base/assertions.h"

namespace crashline::harness {

void Threads::Save(Saved& saved) const {
  saved.state = state_;
  saved.threads.resize(std::max<size_t>(saved.threads.size(), std::popcount(state_.used)));
  auto one = saved.threads.begin();
  for (const int id : EachThread(state_.used)) {
    one->thread = threads_[id];
    one->step = steps_[id];
    if ((state_.live() & Bit(id)) != 0) one->spin.CopyFrom(spins_[id]);
    ++one;
  }
  loops_.has_any() ? static_cast<void>(saved.loops = loops_) : saved.loops.reset();
}

void Threads::Restore(const Saved& saved) {
  state_ = saved.state;
  SetRunning(state_.running);
  auto one = saved.threads.begin();
  for (const int id : EachThread(state_.used)) {
    threads_[id] = one->thread;
    steps_[id] = one->step;
    if ((state_.live() & Bit(id)) != 0) spins_[id].CopyFrom(one->spin);
    ++one;
  }
  saved.loops ? static_cast<void>(loops_ = *saved.loops) : loops_.Reset();
}

uint64_t Threads::Hash(Role last) const {
  CRASHLINE_AUDIT((state_.live() & ~state_.used) == 0 &&
                  state_.ready + state_.parked + state_.blocked == state_.live());
  uint64_t hash = state_.Hash(last);
  // Which laps are futile says what the threads have read.
  if (last >= Role::kTrace) hash = Fold(hash, loops_.futile());
  for (const int id : EachThread(state_.live())) hash = Fold(hash, threads_[id].Hash(last));
  return hash;
}

Thread& Threads::Open(int id) {
  Thread& thread = threads_[id];
  const bool runs_again = (state_.used & Bit(id)) != 0;
  const uintptr_t thread_locals = runs_again ? thread.thread_locals : 0;
  const uintptr_t library_state = runs_again ? thread.library_state : 0;
  thread.Reset();
  thread.thread_locals = thread_locals;
  thread.library_state = library_state;
  steps_[id] = {};
  spins_[id].Restart();
  state_.used |= Bit(id);
  state_.MakeReady(id);
  return thread;
}

void Threads::Wake(uintptr_t address) {
  for (const int id : EachThread(state_.parked | (state_.blocked & ~state_.queued))) {
    const Thread& thread = threads_[id];
    const bool wakes = (state_.blocked & Bit(id)) != 0
                           ? thread.waits_on / kWordBytes == address / kWordBytes
                           : (thread.wake_filter & SpinDetector::FilterBit(address)) != 0;
    if (wakes) state_.MakeReady(id);
  }
}

}  // namespace crashline::harness
