#include "harness/process/threads/waits.h"

#include <bit>

#include "harness/process/memory/mapping_table.h"

namespace crashline::harness {
namespace {

// A spin, or a wait that times out, uses up the budget of steps faster than real work does.
constexpr int64_t kSpinCost = 16;

}  // namespace

void Waits::AwaitRead(Step::Kind kind, const Place* place, uintptr_t address) {
  SpinDetector& spin = threads_.spin();
  if (!spin.Continues(place, address)) return scheduler_.Await(kind, place);
  met_spin_loop_ = true;
  budget_.Spend(kSpinCost);
  if (spin.should_wait() || (threads_.loops().futile() & Bit(threads_.running_id())) != 0)
    Park({kind, place}, spin.StartWaiting());
}

void Waits::BeginLap(uintptr_t loop, bool is_repeat) {
  const int id = threads_.running_id();
  const uint64_t hash = threads_.loops().BeginLap(id, loop, is_repeat, threads_[id].hash);
  if ((threads_.loops().futile() & Bit(id)) == 0) return;
  tallies_.NoteFutileLap(loop);
  if (!choices_.chooser()->skips_futile_laps()) return;
  met_spin_loop_ = true;
  threads_[id].hash = hash;
}

void Waits::NoteTally(Area bytes) {
  const uintptr_t loop = threads_.loops().LastLoopOf(threads_.running_id());
  tallies_.NoteTally(loop, bytes);
  if (threads_.spin().spinning()) tallies_.NoteFutileLap(loop);
}

void Waits::Yield() {
  budget_.Spend(kSpinCost);
  Thread& thread = threads_.running();
  // A thread may well run on after one yield, but not after two.
  if (choices_.chooser() != nullptr && ++thread.yields < 2)
    return scheduler_.Await(Step::Kind::kOther, thread.place);
  met_spin_loop_ = true;
  thread.yields = 0;
  Park({Step::Kind::kOther, thread.place}, ~uint64_t{0});
}

void Waits::Park(Step step, uint64_t wake_filter) {
  const int id = threads_.running_id();
  threads_.steps()[id] = step;
  memory_.ReleaseHeld();
  threads_.NoteUnseenStep();
  threads_[id].wake_filter = wake_filter;
  threads_.sets().ready &= ~Bit(id);
  threads_.sets().parked |= Bit(id);
  scheduler_.Reschedule();
}

void Waits::Block(uintptr_t address) {
  const int id = threads_.running_id();
  memory_.ReleaseHeld();
  threads_.steps()[id] = {Step::Kind::kOther, threads_[id].place};
  threads_[id].waits_on = OwnAddress(address);
  threads_.sets().ready &= ~Bit(id);
  threads_.sets().blocked |= Bit(id);
  scheduler_.Reschedule();
}

bool Waits::BlockUntil(uintptr_t address, Deadline deadline) {
  const int id = threads_.running_id();
  Thread& thread = threads_[id];
  thread.waits_on = OwnAddress(address);
  if (deadline.is_near) return Yield(), false;
  if (deadline.at == Deadline::kNever) return Block(address), true;
  thread.deadline = deadline.at;
  threads_.sets().timed |= Bit(id);
  threads_.NoteUnseenStep();
  Block(address);
  const bool is_in_time = (threads_.sets().timed & Bit(id)) != 0;
  threads_.sets().timed &= ~Bit(id);
  thread.deadline = 0;
  thread.hash = Mix(thread.hash, static_cast<uint64_t>(is_in_time));
  if (!is_in_time) budget_.Spend(kSpinCost);
  return is_in_time;
}

void Waits::Enqueue(uintptr_t queue, uint32_t wake_bits) {
  Thread& thread = threads_.running();
  thread.queue = queue;
  thread.wake_bits = wake_bits;
  thread.ticket = ++last_ticket_;
  threads_.sets().queued |= Bit(threads_.running_id());
  threads_.NoteUnseenStep();
}

bool Waits::SleepInQueue(Deadline deadline) {
  const int id = threads_.running_id();
  Thread& thread = threads_[id];
  uint64_t& queued = threads_.sets().queued;
  thread.waits_on = thread.queue;
  if ((queued & Bit(id)) != 0) BlockUntil(thread.queue, deadline);
  const bool was_woken = (queued & Bit(id)) == 0;
  queued &= ~Bit(id);
  thread.queue = thread.wake_bits = 0;
  thread.hash = Mix(thread.hash, static_cast<uint64_t>(was_woken));
  threads_.NoteUnseenStep();
  return was_woken;
}

int Waits::WakeQueue(uintptr_t queue, int most, uint32_t wake_bits) {
  const uint64_t woken = PickWaiters(InQueue(queue, wake_bits), most);
  threads_.sets().queued &= ~woken;
  for (const int id : EachThread(woken)) threads_.sets().MakeReady(id);
  return std::popcount(woken);
}

int Waits::MoveQueue(uintptr_t queue, int most, uintptr_t other_queue) {
  const uint64_t moved = PickWaiters(InQueue(queue, UINT32_MAX), most);
  for (const int id : EachThread(moved)) threads_[id].queue = other_queue;
  return std::popcount(moved);
}

uint64_t Waits::InQueue(uintptr_t queue, uint32_t wake_bits) {
  uint64_t waiters = 0;
  for (const int id : EachThread(threads_.sets().queued)) {
    if (threads_[id].queue == queue && (threads_[id].wake_bits & wake_bits) != 0)
      waiters |= Bit(id);
  }
  return waiters;
}

// Nothing promises an order, so the chooser may pass over each in turn. A fair
// schedule takes those that have waited longest.
uint64_t Waits::PickWaiters(uint64_t waiters, int most) {
  threads_.NoteUnseenStep();
  uint64_t picked = 0;
  while (most > 0 && std::popcount(waiters) > most) {
    const int first = LeastThread(waiters, [this](int id) { return threads_[id].ticket; });
    waiters &= ~Bit(first);
    // The choice is put as the one between two words, which has the same two answers.
    constexpr WideStore kEither = {nullptr, 2, true, true};
    if (!choices_.is_fair() && choices_.Tear(kEither).kind == Move::Kind::kDescending) continue;
    picked |= Bit(first);
    --most;
  }
  return most > 0 ? picked | waiters : picked;
}

}  // namespace crashline::harness
