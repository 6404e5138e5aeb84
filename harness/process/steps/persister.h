#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_PERSISTER_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_PERSISTER_H_

#include <cstdint>
#include <string>

#include "absl/functional/function_ref.h"
#include "harness/process/steps/machine.h"
#include "harness/scenario/sites.h"

namespace crashline::harness {

// Carries out single flushes, fences and syncs, for the source and for insertions alike.
class Persister {
 public:
  Persister(Machine& machine, const Placement& placement)
      : machine_(machine), treatments_(placement) {}

  // One instruction of a logged run, whatever the placement says.
  void Execute(Instruction instruction, uintptr_t address, const Place* site);
  // Runs a sync of files on a disk, unless the placement drops its site. `sync` returns whether it
  // had any work. `text` is for reports.
  void Sync(const Place* place, const std::string& text, absl::FunctionRef<bool()> sync);
  const Treatments& treatments() const { return treatments_; }

 private:
  Machine& machine_;
  Treatments treatments_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_PERSISTER_H_
