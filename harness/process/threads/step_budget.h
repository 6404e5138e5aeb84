#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_STEP_BUDGET_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_STEP_BUDGET_H_

#include <cstdint>
#include <optional>

#include "harness/process/threads/scheduler.h"

// Instrumented code counts its loads down in `fuel`, and calls the runtime when that runs out.
extern "C" crashline::FastPath crashline_rt_fast_path;
// Whether no call has returned for so long that each step is examined.
extern "C" bool crashline_rt_is_overdue;

namespace crashline::harness {

// Looks at each step that is taken beyond the budget, and takes a short look at a few before.
class Examiner {
 public:
  enum class Answer : uint8_t { kNotYet, kEndless, kCannotTell };

  virtual ~Examiner() = default;
  // In a short look, which may cost so much work, the threads need not take turns.
  virtual void Begin(std::optional<uint64_t> work_of_short_look) = 0;
  // The running thread's registers are on its stack.
  virtual Answer Examine(uintptr_t stack_pointer) = 0;
};

struct StepCount {
  static constexpr Role kRole = Role::kIncidental;
  // How many steps a thread takes between looks at the budget.
  static constexpr int64_t kSliceSteps = 4096;

  uint64_t spent = 0;  // Since a call last began or returned, apart from this slice.
  int64_t fuel_given = kSliceSteps;
};

// Counts the steps since a call last began or returned, and has a call examined that takes too
// many.
class StepBudget {
 public:
  struct Saved {
    Fields<StepCount> count;
    int64_t fuel = 0;
  };

  StepBudget(shadow::ShadowMemory& memory, Threads& threads, Choices& choices, Scheduler& scheduler)
      : memory_(memory), threads_(threads), choices_(choices), scheduler_(scheduler) {}

  void Reset() { Restore({{}, StepCount::kSliceSteps}); }
  void Save(Saved& saved) const { saved = {count_, crashline_rt_fast_path.fuel}; }
  void Restore(const Saved& saved) {
    count_ = saved.count;
    crashline_rt_fast_path.fuel = saved.fuel;
    crashline_rt_is_overdue = false;
  }
  uint64_t Hash(Role last) const { return count_.Hash(last); }

  void set_max_steps(uint64_t steps) { max_steps_ = steps; }
  uint64_t max_steps() const { return max_steps_; }
  void set_examiner(Examiner* examiner) { examiner_ = examiner; }

  void Spend(int64_t steps) {
    if ((crashline_rt_fast_path.fuel -= steps) < 0) Refuel();
  }
  // A call begins, so the steps and the choices count from nothing again.
  void Renew() {
    count_.spent = 0;
    crashline_rt_is_overdue = false;
    choices_.Reset();
    scheduler_.set_hurried(false);
  }
  void EndRun();
  // The work of all runs so far, in units of one load in a quick run.
  uint64_t work() const { return work_; }

 private:
  void Refuel();
  void ChargeSteps();
  void CountWork();
  void BeginExamining(std::optional<uint64_t> work_of_short_look);
  void TakeOverdueStep(uintptr_t stack_pointer);

  shadow::ShadowMemory& memory_;
  Threads& threads_;
  Choices& choices_;
  Scheduler& scheduler_;
  Examiner* examiner_ = nullptr;

  Fields<StepCount> count_;
  uint64_t max_steps_ = 0;
  uint64_t work_ = 0;
  Stop overdue_;  // Where the budget ran out.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_STEP_BUDGET_H_
