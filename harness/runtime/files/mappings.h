// Mapping and unmapping files, for mmap and for the libraries that call it.

#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_MAPPINGS_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_MAPPINGS_H_

#include "harness/runtime/files/kernel.h"

namespace crashline::harness {

// The address that a program asks for.
struct Wish {
  uintptr_t address = 0;
  bool is_fixed = false;  // The mapping takes the place of whatever is there.
};

// Within a system call: keeps a regular file for a mapping of this part, and gives the part's own
// address.
uintptr_t HoldFile(Node file, uint64_t offset, uint64_t size);
// Lets another file take its memory, once it has no name and no other use.
void ReleaseFile(Node file);

// Each maps a part of a file that is held, and gives null if there is no room. The second chooses
// the address as PMDK does.
char* MapShared(Area own, Wish wish);
char* MapForLibrary(Area own);
// Within a system call. Null if there is no room.
char* MapPrivately(Node file, uint64_t offset, uint64_t size, Wish wish = {});
// As mremap, for pages that the table has. It sets errno if it gives null.
char* Remap(Area pages, uint64_t new_size, bool may_move, Wish wish);
// Takes addresses at which nothing may be accessed, outside the heap. Null if there is no room.
char* Reserve(uint64_t size, Wish wish);
// Ends the mappings of files in these pages.
void Unmap(Area area);
// The same as a system call of its own, if there are any. Other threads may run first.
void UnmapInCall(Area area);

// Whether it is memory that uninstrumented code has mapped for itself, if it is memory at all.
bool IsHostsAddress(const void* address);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_MAPPINGS_H_
