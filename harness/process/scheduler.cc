#include "harness/process/scheduler.h"

#include <bit>

// See kStreamsSymbol.
extern "C" [[gnu::weak]] const char crashline_rt_streams;

namespace crashline::harness {
namespace {

// A spin uses up the budget faster, as it is less likely to be real work.
constexpr int64_t kSpinCost = 16;

}  // namespace

void Scheduler::Await(Step::Kind kind, const Place* place) {
  if (chooser_ == nullptr) return;
  if (kind != Step::Kind::kLoad) memory_.ReleaseHeld();
  steps_[running_] = {kind, place};
  // Two stops with no read between them are still two states.
  if (kind != Step::Kind::kStart) running().hash = running().hash * kGoldenRatio + 1;
  Reschedule();
}

void Scheduler::AwaitRead(Step::Kind kind, const Place* place, uintptr_t address) {
  if (!spin().Continues(place, address)) return Await(kind, place);
  met_spin_loop_ = true;
  Spend(kSpinCost);
  if (!spin().should_wait() && (waits_.futile() & Bit(running_)) == 0) return;
  steps_[running_] = {kind, place};
  Park(spin().StartWaiting());
}

void Scheduler::Block(uintptr_t address) {
  memory_.ReleaseHeld();
  steps_[running_] = {Step::Kind::kOther, running().place};
  running().waits_on = address;
  ready_ &= ~Bit(running_);
  blocked_ |= Bit(running_);
  Reschedule();
}

void Scheduler::Yield() {
  Spend(kSpinCost);
  // A thread may well run on after one yield, but not after two.
  if (chooser_ != nullptr && ++running().yields < 2)
    return Await(Step::Kind::kOther, running().place);
  met_spin_loop_ = true;
  running().yields = 0;
  steps_[running_] = {Step::Kind::kOther, running().place};
  Park(~uint64_t{0});
}

void Scheduler::Park(uint64_t wake_filter) {
  memory_.ReleaseHeld();
  ++parks_;
  running().wake_filter = wake_filter;
  ready_ &= ~Bit(running_);
  parked_ |= Bit(running_);
  Reschedule();
}

void Scheduler::Wake(uintptr_t address) {
  for (uint64_t left = parked_ | (blocked_ & ~queued_); left != 0; left &= left - 1) {
    const int id = std::countr_zero(left);
    const Thread& thread = threads_[id];
    const bool wakes = (blocked_ & Bit(id)) != 0
                           ? thread.waits_on / kWordBytes == address / kWordBytes
                           : (thread.wake_filter & SpinDetector::FilterBit(address)) != 0;
    if (wakes) MakeReady(id);
  }
}

void Scheduler::MakeReady(int id) {
  ready_ |= Bit(id);
  parked_ &= ~Bit(id);
  blocked_ &= ~Bit(id);
}

bool Scheduler::is_fair() const { return chooser_ == nullptr || choices_made_ > patience_; }

Move Scheduler::Tear(const WideStore& store) {
  const Move move = chooser_->Tear(store);
  if (moves_ != nullptr) moves_->push_back(move);
  return move;
}

Move Scheduler::Hold(std::span<const Move> others) {
  const Move move = chooser_->Hold(others);
  if (moves_ != nullptr) moves_->push_back(move);
  return move;
}

void Scheduler::Reschedule() {
  unhindered_thread = nullptr;
  // Time passes while threads work, and a loop that waits for a timeout is not endless.
  if (timed_ != 0 && steps_spent_ > max_steps_ / 2) ExpireFirstWait();
  const int next = PickThread();
  if (is_paused_) return fibers_[running_].SwitchTo(harness_);
  if (next < 0) ReturnToHarness();
  if (next == running_) return;
  const int previous = running_;
  SetRunning(next);
  memory_.SwitchTo(next);
  fibers_[previous].SwitchTo(fibers_[next]);
}

// Returns -1 for a pause, or with stop_ set if the run cannot go on.
int Scheduler::PickThread() {
  if (chooser_ == nullptr) return PickFairly();
  while (true) {
    const uint64_t buffered = memory_.buffered_threads();
    if (buffered == 0 && std::has_single_bit(ready_)) return std::countr_zero(ready_);
    if (buffered == 0 && ready_ == 0) return PickFairly();
    // With nobody else to see them, the sooner stores leave the more images
    // there are. Non-temporal ones are the exception.
    if (buffered == ready_ && std::has_single_bit(ready_ | parked_ | blocked_) &&
        !memory_.buffer(std::countr_zero(ready_)).HoldsNonTemporalStores()) {
      const int thread = std::countr_zero(ready_);
      // They wait out a load, as a non-temporal store may yet overtake them.
      if (&crashline_rt_streams != nullptr && steps_[thread].kind == Step::Kind::kLoad)
        return thread;
      memory_.DrainAll(thread);
      continue;
    }
    if (moves_ != nullptr && moves_->size() >= pause_at_) {
      pause_at_ = SIZE_MAX;
      is_paused_ = true;
      return -1;
    }
    if (++choices_made_ > patience_) {
      overrode_chooser_ = true;
      return PickFairly();
    }

    const Move move = chooser_->Choose({ready_, running_, std::exchange(published_, false),
                                        steps_.data(), &memory_, waits_.futile() & ready_});
    if (move.kind == Move::Kind::kAbandon) {
      stop_.kind = Stop::Kind::kAbandoned;
      return -1;
    }
    if (moves_ != nullptr) {
      moves_->push_back(move);
      *fingerprint_ = *fingerprint_ * kGoldenRatio + (ready_ ^ buffered << 8) +
                      static_cast<int>(steps_[move.thread].kind);
    }
    if (move.kind == Move::Kind::kRun) return move.thread;
    memory_.Drain(move.thread, move.entry);
  }
}

// The next thread after the running one that has anything to do.
int Scheduler::PickFairly() {
  while (memory_.buffered_threads() != 0)
    memory_.DrainAll(std::countr_zero(memory_.buffered_threads()));
  if ((ready_ | parked_) == 0) ExpireFirstWait();
  const uint64_t live = ready_ | parked_;
  if (live == 0) {
    const int stuck = std::countr_zero(blocked_ & awaited_);
    stop_ = {Stop::Kind::kDeadlock, "a deadlock: every thread waits, and none can wake another",
             threads_[stuck].UserPlace(threads_[stuck].place), stuck, threads_[stuck].waits_on};
    return -1;
  }
  const int next =
      (std::countr_zero(std::rotr(live, running_ + 1)) + running_ + 1) % shadow::kMaxThreads;
  parked_ &= ~Bit(next);
  ready_ |= Bit(next);
  return next;
}

void Scheduler::BeginLap(uintptr_t loop, bool is_repeat) {
  const uint64_t hash = waits_.BeginLap(running_, loop, is_repeat, running().hash);
  if ((waits_.futile() & Bit(running_)) == 0 || !chooser_->skips_futile_laps()) return;
  met_spin_loop_ = true;
  running().hash = hash;
}

uint64_t Scheduler::Hash() const {
  uint64_t hash = Mix(ready_, parked_ * kGoldenRatio + blocked_);
  if ((queued_ | timed_ | waits_.futile()) != 0) hash = Mix(hash, queued_, timed_, waits_.futile());
  for (uint64_t left = used_; left != 0; left &= left - 1) {
    const int id = std::countr_zero(left);
    const bool is_live = ((ready_ | parked_ | blocked_) & Bit(id)) != 0;
    const Thread& thread = threads_[id];
    const uint64_t own = thread.hash + (thread.yields + 2 * thread.blocked_signals) * kGoldenRatio;
    hash += Mix((is_live ? own : 0) + id, memory_.HashThread(id));
  }
  return hash;
}

}  // namespace crashline::harness

bool crashline_rt_is_overdue = false;
bool crashline_rt_is_logged = false;
bool crashline_rt_wants_marks = false;
bool crashline_rt_restates = false;
