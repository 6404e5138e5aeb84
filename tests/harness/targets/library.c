// Compiled without Crashline.

#include <stdint.h>
#include <stdlib.h>

void StoreInLibrary(uint64_t* word, uint64_t value) { *word = value; }

void* AllocateInLibrary(void) { return malloc(sizeof(int)); }

// NOLINTNEXTLINE(readability-identifier-naming): libpmemobj's name.
void pmemobj_persist(void* pool, const void* address, size_t size) {
  (void)pool, (void)address, (void)size;
}
