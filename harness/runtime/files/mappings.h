#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_MAPPINGS_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_MAPPINGS_H_

#include "harness/runtime/files/kernel.h"

namespace crashline::harness {

// Within a system call: where a shared mapping of that part of a regular file lies.
char* MapShared(Node file, uint64_t offset, uint64_t size);
// Lets another file take its address, once it has no name and no other use.
void UnmapShared(Node file);
// A private mapping is a copy. Null if there is no room.
char* MapPrivately(Node file, uint64_t offset, uint64_t size);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_MAPPINGS_H_
