#include "harness/process/threads/step_budget.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/str_cat.h"
#include "harness/process/host/deadline.h"

namespace crashline::harness {
namespace {

// What a logged step, and starting a run, cost against a quick step.
constexpr int64_t kLoggedStepWork = 8;
constexpr int64_t kRunWork = 256;
// Most endless loops are plain long before the budget is used up. The examiner
// takes a short look after so many steps, each for a thousandth of them.
constexpr std::array<uint64_t, 3> kShortLooksAt = {1 << 17, 1 << 20, 1 << 23};
constexpr uint64_t kStepsPerWorkOfLook = 1024;

// Pushes the registers that a call preserves, and calls `function` with the
// stack pointer. It then clears the stack below, lest what the call left there
// show in the unused slots of later frames.
[[gnu::naked, gnu::noinline]] void CallWithRegistersPushed(StepBudget* /*budget*/,
                                                           void (* /*function*/)(StepBudget*,
                                                                                 uintptr_t)) {
  asm(R"(
    .irp register, rbx, rbp, r12, r13, r14, r15
    push %\register
    .cfi_adjust_cfa_offset 8
    .endr
    push $0
    .cfi_adjust_cfa_offset 8
    mov %rsi, %rax
    mov %rsp, %rsi
    call *%rax
    add $56, %rsp
    .cfi_adjust_cfa_offset -56
    lea -2048(%rsp), %rdi
    mov $256, %ecx
    xor %eax, %eax
    rep stosq
    ret
  )");
}

}  // namespace

void StepBudget::EndRun() {
  work_ += kRunWork;
  CountWork();
}

void StepBudget::CountWork() {
  work_ += (count_.fuel_given - crashline_rt_fast_path.fuel) *
           (choices_.chooser() == nullptr ? 1 : kLoggedStepWork);
}

void StepBudget::Refuel() {
  ChargeSteps();
  if (crashline_rt_is_overdue) {
    CallWithRegistersPushed(this, [](StepBudget* self, uintptr_t stack_pointer) {
      self->TakeOverdueStep(stack_pointer);
    });
  } else if (choices_.chooser() == nullptr) {
    scheduler_.Reschedule();
  }
}

// Not inlined, so that no count is left in a frame that the examiner sees.
[[gnu::noinline]] void StepBudget::ChargeSteps() {
  CountWork();
  const uint64_t before = count_.spent;
  const uint64_t spent = count_.spent += count_.fuel_given - crashline_rt_fast_path.fuel;
  scheduler_.set_hurried(spent > max_steps_ / 2);
  const auto passes = [&](uint64_t steps) { return before <= steps && steps < spent; };
  if (passes(max_steps_)) {
    choices_.LosePatience();
    BeginExamining(std::nullopt);
  } else if (spent <= max_steps_ && threads_.sets().timed == 0 &&
             std::ranges::any_of(kShortLooksAt, passes)) {
    BeginExamining(spent / kStepsPerWorkOfLook);
  }
  crashline_rt_fast_path.fuel = count_.fuel_given =
      crashline_rt_is_overdue ? 0 : StepCount::kSliceSteps;
  if (IsTimeUp()) scheduler_.Halt(Stop::Kind::kTimeUp, "");
}

void StepBudget::BeginExamining(std::optional<uint64_t> work_of_short_look) {
  const Thread& thread = threads_.running();
  crashline_rt_is_overdue = true;
  overdue_ = {Stop::Kind::kHang, "", thread.UserPlace(thread.place), threads_.running_id(),
              thread.waits_on};
  examiner_->Begin(work_of_short_look);
}

void StepBudget::TakeOverdueStep(uintptr_t stack_pointer) {
  const int id = threads_.running_id();
  // Nothing may come between the writes of one instruction.
  if (threads_[id].writes_announced != 0) return;
  memory_.ReleaseHeld();
  // A short look leaves the chooser's schedule alone.
  const bool is_short = count_.spent <= max_steps_;
  if (memory_.buffered_threads() != 0 &&
      (!is_short || (threads_.is_alone() && !memory_.buffer(id).HoldsNonTemporalStores())))
    memory_.DrainAll(id);
  // Of the words that a loop goes round, one in the pool says most about it.
  if (id == overdue_.thread && !kPersistent.Contains(overdue_.address))
    overdue_.address = threads_[id].waits_on;
  const Examiner::Answer answer = is_short && memory_.buffered_threads() != 0
                                      ? Examiner::Answer::kCannotTell
                                      : examiner_->Examine(stack_pointer);
  if (answer == Examiner::Answer::kNotYet) {
    if (!is_short || choices_.chooser() == nullptr) scheduler_.Reschedule();
    return;
  }
  if (answer == Examiner::Answer::kCannotTell && is_short) {
    crashline_rt_is_overdue = false;
    return;
  }
  if (answer == Examiner::Answer::kEndless) {
    overdue_.detail =
        "an endless loop: its steps repeat under a fair schedule, and no call returns";
  } else {
    overdue_.kind = Stop::Kind::kOutOfSteps;
    overdue_.detail = absl::StrCat("no call returned in ", max_steps_, " steps");
  }
  scheduler_.Halt(std::move(overdue_));
}

}  // namespace crashline::harness

bool crashline_rt_is_overdue = false;
