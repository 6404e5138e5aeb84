// The flags and other arguments that Linux turns down, and that the old rules let pass.
#ifndef CRASHLINE_SHADOW_PM_POSIX_ARGUMENT_CHECKS_H_
#define CRASHLINE_SHADOW_PM_POSIX_ARGUMENT_CHECKS_H_

#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

// Returns 0 if the operation may go on to its own checks.
int ErrorInArguments(Kernel& kernel, const Operation& operation);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_ARGUMENT_CHECKS_H_
