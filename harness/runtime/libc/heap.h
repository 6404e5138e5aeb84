// The target's heap, for the models of other functions and libraries. These work in a simulation
// and outside one.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBC_HEAP_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBC_HEAP_H_

#include <cstddef>

namespace crashline::harness {

// As malloc: the scenario says what the bytes are.
void* AllocateForTarget(size_t bytes, size_t alignment = alignof(max_align_t));
void* AllocateZeroedPages(size_t bytes);
// As calloc, posix_memalign, realloc and free.
void* AllocateZeroed(size_t count, size_t size);
int AllocateInto(void** result, size_t alignment, size_t bytes);
void* ReallocateForTarget(void* block, size_t bytes);
void FreeForTarget(void* block);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBC_HEAP_H_
