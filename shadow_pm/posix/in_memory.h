// What a crash leaves under /dev/shm. Each era has its own copy of a folder there, and so starts
// without the files of the last. But much code keeps a pool there, to stand in for persistent
// memory. From then on the folder is one for all eras, and each first sweeps the other files away.
#ifndef CRASHLINE_SHADOW_PM_POSIX_IN_MEMORY_H_
#define CRASHLINE_SHADOW_PM_POSIX_IN_MEMORY_H_

#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

// Lets a file under /dev/shm outlive crashes, with the folders that lead to it.
void KeepIfInMemory(Kernel& kernel, Node file);
// Call this for each node that a path leads to, before looking into it.
void SweepIfInMemory(Kernel& kernel, Node node);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_IN_MEMORY_H_
