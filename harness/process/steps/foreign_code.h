#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_FOREIGN_CODE_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_FOREIGN_CODE_H_

#include <cstdint>

#include "absl/container/flat_hash_map.h"
#include "harness/process/steps/machine.h"

// ForeignCode::is_running, for assembly.
extern "C" bool crashline_rt_is_foreign;

namespace crashline::harness {

// Code that was not compiled with Crashline. A call of it is one step, which
// sees no buffered stores, may read anything, and may not write the pool.
class ForeignCode {
 public:
  explicit ForeignCode(Machine& machine) : machine_(machine) {}

  void Enter(const Place* call);
  void Leave();
  // Goes on with a call that was left for a model, within the same step.
  void Resume();
  void LeaveIfRunning() {
    if (is_running()) Leave();
  }
  bool is_running() const { return crashline_rt_is_foreign; }
  uint64_t calls() const { return calls_; }
  // If such calls have taken most of the process's time, the one that took longest; else null.
  const Place* Bottleneck() const;

 private:
  Machine& machine_;

  uint64_t calls_ = 0;

  // In ticks of the time-stamp counter.
  uint64_t began_at_ = __builtin_ia32_rdtsc();
  uint64_t entered_at_ = 0;
  const Place* call_ = nullptr;
  absl::flat_hash_map<const Place*, uint64_t> ticks_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_FOREIGN_CODE_H_
