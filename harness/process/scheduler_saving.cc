// Saving the threads, between runs or in a pause, and going back to that.

#include <algorithm>
#include <bit>

#include "harness/process/scheduler.h"

namespace crashline::harness {

void Scheduler::Save(Snapshot& snapshot) const {
  snapshot.threads.resize(std::popcount(used_));
  auto saved = snapshot.threads.begin();
  for (uint64_t left = used_; left != 0; left &= left - 1, ++saved) {
    const int id = saved->id = std::countr_zero(left);
    saved->thread = threads_[id];
    saved->step = steps_[id];
    saved->fiber = fibers_[id];
    saved->stack = (live_threads() & Bit(id)) != 0 ? fibers_[id].LiveStack() : "";
  }
  snapshot.used = used_;
  snapshot.ready = ready_;
  snapshot.parked = parked_;
  snapshot.blocked = blocked_;
  snapshot.queued = queued_;
  snapshot.timed = timed_;
}

void Scheduler::Restore(const Snapshot& snapshot) {
  for (const Snapshot::Suspended& saved : snapshot.threads) {
    threads_[saved.id] = saved.thread;
    steps_[saved.id] = saved.step;
    if (saved.stack.empty()) continue;
    fibers_[saved.id] = saved.fiber;
    saved.fiber.RestoreStack(saved.stack);
    spins_[saved.id]->Restart();
  }
  used_ = snapshot.used;
  ready_ = snapshot.ready;
  parked_ = snapshot.parked;
  blocked_ = snapshot.blocked;
  queued_ = snapshot.queued;
  timed_ = snapshot.timed;
}

bool Scheduler::CanBeSaved() const {
  for (uint64_t left = live_threads(); left != 0; left &= left - 1) {
    if (threads_[std::countr_zero(left)].writes_announced != 0) return false;
  }
  return !crashline_rt_is_overdue && !Fiber::HasAddressSanitizer();
}

void Scheduler::Save(Checkpoint& checkpoint) const {
  Save(checkpoint.threads);
  checkpoint.spins.resize(std::max<size_t>(checkpoint.spins.size(), std::popcount(live_threads())));
  auto spin = checkpoint.spins.begin();
  for (uint64_t left = live_threads(); left != 0; left &= left - 1)
    spin++->CopyFrom(*spins_[std::countr_zero(left)]);
  waits_.has_any() ? static_cast<void>(checkpoint.waits = waits_) : checkpoint.waits.reset();
  checkpoint.awaited = awaited_;
  checkpoint.running = running_;
  checkpoint.published = published_;
  checkpoint.steps_spent = steps_spent_;
  checkpoint.choices_made = choices_made_;
  checkpoint.fuel = crashline_rt_fast_path.fuel;
  checkpoint.fuel_given = fuel_given_;
}

const Stop& Scheduler::Resume(const Checkpoint& checkpoint, Chooser& chooser) {
  Restore(checkpoint.threads);
  auto spin = checkpoint.spins.begin();
  for (uint64_t left = live_threads(); left != 0; left &= left - 1)
    spins_[std::countr_zero(left)]->CopyFrom(*spin++);
  checkpoint.waits ? static_cast<void>(waits_ = *checkpoint.waits) : waits_.Reset();
  awaited_ = checkpoint.awaited;
  SetRunning(checkpoint.running);
  published_ = checkpoint.published;
  steps_spent_ = checkpoint.steps_spent;
  choices_made_ = checkpoint.choices_made;
  crashline_rt_fast_path.fuel = checkpoint.fuel;
  fuel_given_ = checkpoint.fuel_given;
  return Proceed(&chooser);
}

}  // namespace crashline::harness
