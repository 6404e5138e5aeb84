// The rules of POSIX for files: descriptors, paths and errors. It knows no process, thread or C
// library. All that it needs of those is in caller.h.
#ifndef CRASHLINE_SHADOW_PM_POSIX_KERNEL_H_
#define CRASHLINE_SHADOW_PM_POSIX_KERNEL_H_

#include <string>
#include <variant>

#include "shadow_pm/posix/caller.h"
#include "shadow_pm/posix/operations.h"
#include "shadow_pm/posix/state.h"
#include "shadow_pm/posix/tree.h"

namespace crashline::posix {

class Kernel {
 public:
  // It keeps nothing that outlasts an operation. All such state is in its arguments.
  Kernel(Caller& caller, State& state, shadow::Names& names, RealDisk& real_disk)
      : caller_(caller), state_(state), tree_(caller, names, real_disk) {}

  // This is the one way in, whoever makes the call.
  Result Run(const Operation& operation);

  // These are for the operations, and for a caller's questions that cannot fail.
  Caller& caller() { return caller_; }
  State& state() { return state_; }
  Tree& tree() { return tree_; }
  // Room for bytes that no file holds. They last until the next operation.
  std::string& scratch() { return scratch_; }

 private:
  Caller& caller_;
  State& state_;
  Tree tree_;
  std::string scratch_;
};

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_KERNEL_H_
