#include "harness/process/threads/scheduler.h"

#include <cxxabi.h>

#include <bit>
#include <exception>
#include <typeinfo>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/assertions.h"
#include "harness/process/threads/timeouts.h"
#include "harness/scenario/names.h"

// See kStreamsSymbol.
extern "C" [[gnu::weak]] const char crashline_rt_streams;

namespace crashline::harness {
namespace {

Scheduler* entered_scheduler = nullptr;

}  // namespace

void Scheduler::Start(int id, void (*body)(void*), void* argument) {
  Thread& thread = threads_.Open(id);
  thread.body = body;
  thread.argument = argument;
  stacks_[id].Start(OpenStack(id), &Enter);
}

const Stop& Scheduler::Run() {
  CRASHLINE_ASSERT((state_.awaited & threads_.sets().live()) != 0);
  entered_scheduler = this;
  stop_.kind = Stop::Kind::kFinished;
  do {
    if (std::exchange(is_paused_, false)) choices_.chooser()->OnPause();
    if (const int next = PickThread(); next >= 0) SwitchTo(next, harness_);
  } while (is_paused_);
  unhindered_thread = nullptr;
  return stop_;
}

bool Scheduler::DrainBuffers() {
  memory_.ReleaseAllHeld();
  while (memory_.buffered_threads() != 0) {
    const Move move =
        choices_.chooser()->Choose({0, threads_.running_id(), false, threads_.steps(), &memory_});
    if (move.kind == Move::Kind::kAbandon) return false;
    choices_.Record(move);
    memory_.Drain(move.thread, move.entry);
  }
  return true;
}

void Scheduler::Await(Step::Kind kind, const Place* place) {
  if (choices_.chooser() == nullptr) return;
  if (kind != Step::Kind::kLoad) memory_.ReleaseHeld();
  threads_.steps()[threads_.running_id()] = {kind, place};
  // Two stops with no read between them are still two states.
  uint64_t& hash = threads_.running().hash;
  if (kind != Step::Kind::kStart) hash = hash * kGoldenRatio + 1;
  Reschedule();
}

void Scheduler::Reschedule() {
  unhindered_thread = nullptr;
  // Time passes while threads work, and a loop that waits for a timeout is not endless.
  if (state_.is_hurried) ExpireFirstWait(threads_);
  const int next = PickThread();
  if (is_paused_) return stacks_[threads_.running_id()].SwitchTo(harness_);
  if (next < 0) ReturnToHarness();
  if (next != threads_.running_id()) SwitchTo(next, stacks_[threads_.running_id()]);
}

inline void Scheduler::SwitchTo(int id, Fiber& from) {
  threads_.SetRunning(id);
  memory_.SwitchTo(id);
  from.SwitchTo(stacks_[id]);
}

int Scheduler::PickThread() {
  if (choices_.chooser() == nullptr) return PickFairly();
  const ThreadSets& sets = threads_.sets();
  while (true) {
    if (sets.has_sleepers() && choices_.chooser()->allows_late_starts()) WakeSleepersBeforeStarts();
    const uint64_t buffered = memory_.buffered_threads();
    if (buffered == 0 && std::has_single_bit(sets.ready)) return std::countr_zero(sets.ready);
    if (buffered == 0 && sets.ready == 0) return PickFairly();
    // With nobody else to see them, the sooner stores leave the more images
    // there are. Non-temporal ones are the exception.
    if (buffered == sets.ready && std::has_single_bit(sets.live()) &&
        !memory_.buffer(std::countr_zero(sets.ready)).HoldsNonTemporalStores()) {
      const int thread = std::countr_zero(sets.ready);
      // They wait out a load, as a non-temporal store may yet overtake them.
      if (&crashline_rt_streams != nullptr && threads_.steps()[thread].kind == Step::Kind::kLoad)
        return thread;
      memory_.DrainAll(thread);
      continue;
    }
    if ((is_paused_ = choices_.TakePause())) return -1;
    if (!choices_.CountChoice()) return PickFairly();

    const Crossroads crossroads = {sets.ready,
                                   threads_.running_id(),
                                   threads_.TakePublished(),
                                   threads_.steps(),
                                   &memory_,
                                   threads_.loops().futile() & sets.ready};
    const Move move = choices_.Choose(crossroads);
    if (move.kind == Move::Kind::kAbandon) {
      stop_.kind = Stop::Kind::kAbandoned;
      return -1;
    }
    CRASHLINE_AUDIT(crossroads.Allows(move));
    if (move.kind == Move::Kind::kRun) return move.thread;
    memory_.Drain(move.thread, move.entry);
  }
}

// If a call sleeps, and the threads that can run are all between calls, time may pass before any of
// them begins its next one.
void Scheduler::WakeSleepersBeforeStarts() {
  constexpr uint64_t kWorkers = Bit(kMaxWorkers) - 1;
  ThreadSets& sets = threads_.sets();
  if (choices_.is_fair() || sets.ready == 0 || (sets.parked | sets.timed) == 0 ||
      ((sets.parked | sets.blocked) & kWorkers) == 0)
    return;
  for (const int id : EachThread(sets.ready)) {
    if (id >= kMaxWorkers || threads_.steps()[id].kind != Step::Kind::kStart) return;
  }
  choices_.NoteLateStart();
  if (sets.parked == 0) ExpireFirstWait(threads_);
  for (const int id : EachThread(sets.parked)) sets.MakeReady(id);
}

// The next thread after the running one that has anything to do.
int Scheduler::PickFairly() {
  while (memory_.buffered_threads() != 0)
    memory_.DrainAll(std::countr_zero(memory_.buffered_threads()));
  ThreadSets& sets = threads_.sets();
  if ((sets.ready | sets.parked) == 0) ExpireFirstWait(threads_);
  const uint64_t awake = sets.ready | sets.parked;
  if (awake == 0) {
    const int id = std::countr_zero(sets.blocked & state_.awaited);
    const Thread& stuck = threads_[id];
    stop_ = {Stop::Kind::kDeadlock, "a deadlock: every thread waits, and none can wake another",
             stuck.UserPlace(stuck.place), id, stuck.waits_on};
    return -1;
  }
  const int first = threads_.running_id() + 1;
  const int next = (std::countr_zero(std::rotr(awake, first)) + first) % shadow::kMaxThreads;
  sets.MakeReady(next);
  return next;
}

void Scheduler::Enter() {
  entered_scheduler->RunBody();
  entered_scheduler->ExitThread();
}

void Scheduler::RunBody() {
  try {
    return threads_.running().body(threads_.running().argument);
  } catch (const std::exception& error) {
    stop_.detail = absl::StrCat(Demangle(typeid(error).name()), ": ", error.what());
  } catch (...) {
    stop_.detail = Demangle(abi::__cxa_current_exception_type()->name());
  }
  Halt(Stop::Kind::kException, absl::StrCat("an uncaught exception, ", stop_.detail));
}

void Scheduler::ExitThread() {
  memory_.ReleaseHeld();
  threads_.sets().ready &= ~Bit(threads_.running_id());
  if ((threads_.sets().live() & state_.awaited) == 0) ReturnToHarness();
  Reschedule();
  FailAssertion("a thread ran on after its end");
}

int Scheduler::Spawn(void (*body)(void*), void* argument) {
  constexpr uint64_t kReserved = Bit(kMainThread + 1) - 1;
  ThreadSets& sets = threads_.sets();
  // A report is clearer while each thread has a number of its own.
  int id = std::countr_one(sets.used | kReserved);
  if (id == shadow::kMaxThreads) id = std::countr_one(sets.live() | kReserved);
  if (id == shadow::kMaxThreads) return -1;
  sets.used &= ~Bit(id);
  Start(id, body, argument);
  const int parent = threads_.running_id();
  threads_[id].origin = parent <= kMainThread ? parent : threads_[parent].origin;
  return id;
}

// Both move their arguments, as these frames are never unwound.
void Scheduler::Halt(Stop::Kind kind, std::string detail, uintptr_t address) {
  const Thread& thread = threads_.running();
  Halt({kind, std::move(detail), thread.UserPlace(thread.place), threads_.running_id(), address});
}

void Scheduler::Halt(Stop stop) {
  stop_ = std::move(stop);
  ReturnToHarness();
}

void Scheduler::ReturnToHarness() {
  stacks_[threads_.running_id()].SwitchTo(harness_);
  FailAssertion("a run went on after its end");
}

}  // namespace crashline::harness
