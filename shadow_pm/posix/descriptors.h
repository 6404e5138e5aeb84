// Descriptors, and the open files that they refer to.
#ifndef CRASHLINE_SHADOW_PM_POSIX_DESCRIPTORS_H_
#define CRASHLINE_SHADOW_PM_POSIX_DESCRIPTORS_H_

#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

// Returns null if the descriptor is not open, which is EBADF.
Opening* OpeningOf(Kernel& kernel, int descriptor);
// Counts an opening or a mapping. While a file is in use, no other takes its address.
void AddUse(Kernel& kernel, Node node, int change);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_DESCRIPTORS_H_
