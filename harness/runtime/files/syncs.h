#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_SYNCS_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_SYNCS_H_

#include <cstddef>

#include "harness/process/memory/address_space.h"

namespace crashline::harness {

// Flushes each cache line of the area, and fences.
void FlushAndFence(Area area);
// As msync with MS_SYNC, of the pages that the range touches. It also runs natively.
int SyncPages(const void* address, size_t size);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_SYNCS_H_
