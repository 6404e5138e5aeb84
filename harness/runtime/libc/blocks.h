// The heaps of a simulated process. No block is reused within an era, and none in
// the pool ever: an allocator is free to behave so.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBC_BLOCKS_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBC_BLOCKS_H_

#include <cstddef>
#include <cstdint>
#include <optional>

namespace crashline::harness {

// Each gives 0 if its heap is full.
uintptr_t NewPersistentBlock(size_t bytes, size_t alignment);
uintptr_t NewVolatileBlock(size_t bytes, size_t alignment);

// These halt if the block is free already. They let pass the blocks of uninstrumented code and
// of the packed layout. Neither those nor the blocks of static constructors have a known size.
void FreeBlock(uintptr_t block);
std::optional<size_t> SizeOfBlock(uintptr_t block);
// For a block that a static constructor frees.
void FreeBeforeSimulation(uintptr_t block);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBC_BLOCKS_H_
