// Starting and ending threads, and the runs that they are part of.

#include <cxxabi.h>

#include <bit>
#include <cstdlib>
#include <exception>
#include <typeinfo>

#include "absl/strings/str_cat.h"
#include "harness/process/scheduler.h"
#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

// What starting a run costs against a quick step.
constexpr int64_t kRunWork = 256;

Scheduler* entered_scheduler = nullptr;

}  // namespace

void Scheduler::Reset() { used_ = ready_ = parked_ = blocked_ = queued_ = timed_ = 0; }

void Scheduler::Start(int id, void (*body)(void*), void* argument) {
  Prepare(id, body, argument);
  fibers_[id].Start(OpenStack(id), &Enter);
}

inline void Scheduler::Prepare(int id, void (*body)(void*), void* argument) {
  Thread& thread = threads_[id];
  const bool runs_again = (used_ & Bit(id)) != 0;
  thread = {.body = body,
            .argument = argument,
            .thread_locals = runs_again ? thread.thread_locals : 0,
            .library_state = runs_again ? thread.library_state : 0};
  steps_[id] = {};
  if (spins_[id] == nullptr) spins_[id] = std::make_unique<SpinDetector>();
  spins_[id]->Restart();
  used_ |= Bit(id);
  ready_ |= Bit(id);
}

const Stop& Scheduler::Run(uint64_t awaited, Chooser* chooser) {
  BeginRun(awaited);
  return Proceed(chooser);
}

const Stop& Scheduler::RunFirst(int id, void (*body)(void*), void* argument) {
  // AddressSanitizer must be told of each switch.
  if (Fiber::HasAddressSanitizer()) return Start(id, body, argument), Run(Bit(id), nullptr);
  Prepare(id, body, argument);
  BeginRun(Bit(id));
  Attach(nullptr);
  SetRunning(id);
  memory_.SwitchTo(id);
  is_called_ = true;
  harness_.Call(fibers_[id], OpenStack(id), &EnterByCall);
  is_called_ = false;
  return EndRun();
}

inline void Scheduler::BeginRun(uint64_t awaited) {
  awaited_ = awaited;
  published_ = false;
  waits_.Reset();
  steps_spent_ = choices_made_ = 0;
  crashline_rt_fast_path.fuel = fuel_given_ = kSliceSteps;
  SetRunning(kMainThread);
}

inline void Scheduler::Attach(Chooser* chooser) {
  entered_scheduler = this;
  chooser_ = chooser;
  crashline_rt_is_overdue = false;
  stop_.kind = Stop::Kind::kFinished;
}

const Stop& Scheduler::Proceed(Chooser* chooser) {
  Attach(chooser);
  do {
    if (std::exchange(is_paused_, false)) chooser_->OnPause();
    const int next = PickThread();
    if (next < 0) continue;
    SetRunning(next);
    memory_.SwitchTo(next);
    harness_.SwitchTo(fibers_[next]);
  } while (is_paused_);
  return EndRun();
}

inline const Stop& Scheduler::EndRun() {
  unhindered_thread = nullptr;
  work_ += kRunWork;
  CountWork();
  return stop_;
}

bool Scheduler::Settle(Chooser& chooser) {
  memory_.ReleaseAllHeld();
  while (memory_.buffered_threads() != 0) {
    const Move move = chooser.Choose({0, running_, false, steps_.data(), &memory_});
    if (move.kind == Move::Kind::kAbandon) return false;
    if (moves_ != nullptr) moves_->push_back(move);
    memory_.Drain(move.thread, move.entry);
  }
  return true;
}

void Scheduler::Enter() {
  entered_scheduler->RunBody();
  entered_scheduler->ExitThread();
}

// Its thread is the only one that is awaited.
void Scheduler::EnterByCall() {
  Scheduler& self = *entered_scheduler;
  self.RunBody();
  self.ready_ &= ~Bit(self.running_);
}

void Scheduler::RunBody() {
  try {
    return running().body(running().argument);
  } catch (const std::exception& error) {
    stop_.detail = absl::StrCat(Demangle(typeid(error).name()), ": ", error.what());
  } catch (...) {
    stop_.detail = Demangle(abi::__cxa_current_exception_type()->name());
  }
  Halt(Stop::Kind::kException, absl::StrCat("an uncaught exception, ", stop_.detail));
}

void Scheduler::ExitThread() {
  memory_.ReleaseHeld();
  ready_ &= ~Bit(running_);
  if (((ready_ | parked_ | blocked_) & awaited_) == 0) ReturnToHarness();
  Reschedule();
  std::abort();
}

int Scheduler::Spawn(void (*body)(void*), void* argument) {
  constexpr uint64_t kReserved = Bit(kMainThread + 1) - 1;
  // A report is clearer while each thread has a number of its own.
  int id = std::countr_one(used_ | kReserved);
  if (id == shadow::kMaxThreads) id = std::countr_one(ready_ | parked_ | blocked_ | kReserved);
  if (id == shadow::kMaxThreads) return -1;
  used_ &= ~Bit(id);
  Start(id, body, argument);
  threads_[id].origin = running_ <= kMainThread ? running_ : running().origin;
  return id;
}

void Scheduler::Halt(Stop::Kind kind, std::string detail, uintptr_t address) {
  // Moved, as this frame is never unwound.
  stop_ = {kind, std::move(detail), running().UserPlace(running().place), running_, address};
  ReturnToHarness();
}

void Scheduler::ReturnToHarness() {
  if (is_called_) harness_.EndCall();
  fibers_[running_].SwitchTo(harness_);
  std::abort();
}

}  // namespace crashline::harness
