// flock, and the locks of fcntl.
#ifndef CRASHLINE_SHADOW_PM_POSIX_FILE_LOCKS_H_
#define CRASHLINE_SHADOW_PM_POSIX_FILE_LOCKS_H_

#include <fcntl.h>

#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

// The owner is null for the locks of the whole process.
void ReleaseLocks(Kernel& kernel, Node node, const Opening* owner);
Result ControlLock(Kernel& kernel, const Opening& opening, int command, struct flock* request);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_FILE_LOCKS_H_
