#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_SYNCS_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_SYNCS_H_

#include <cstddef>

#include "shadow_pm/disk/layout.h"

namespace crashline::harness {

// As fsync, of a file or a folder. It is for use within a system call.
void SyncNode(shadow::Node node);
// As msync with MS_SYNC, of the pages that the range touches. It also runs natively.
int SyncPages(const void* address, size_t size);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_SYNCS_H_
