// Files under /dev/shm, which a crash takes unless they are pools.
#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_IN_MEMORY_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_IN_MEMORY_H_

#include <set>
#include <string>

#include "shadow_pm/disk/layout.h"

namespace crashline::harness {

// Within a system call: a library for persistent memory is about to map this file.
void KeepAsPool(shadow::Node file);

// The paths of those that a crash took, in the runs that a report has watched. Its reader clears
// it.
std::set<std::string>& FilesLostFromMemory();

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_IN_MEMORY_H_
