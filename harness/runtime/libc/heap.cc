// malloc, new and their kin, in a simulation and outside one.

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>
#include <new>

#include "harness/runtime/libc/blocks.h"
#include "harness/runtime/libc/libc.h"
// Weak, so that a program may link an allocator that has its own.
#define CRASHLINE_LINKAGE [[gnu::weak]]
#include "harness/runtime/host.h"
#include "harness/runtime/libc/heap.h"
#include "harness/runtime/libc/new_delete.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

constexpr size_t kDefaultAlignment = alignof(max_align_t);

bool IsSimulated(const void* block) {
  return kVolatile.Contains(AddressOf(block)) || kPersistent.Contains(AddressOf(block));
}

bool IsOnHost() { return Process::current() == nullptr && !IsInStaticConstructor(); }

void* AllocateOnHost(size_t bytes, size_t alignment) {
  void* block = nullptr;
  return posix_memalign(&block, std::max(alignment, kDefaultAlignment),
                        std::max<size_t>(bytes, 1)) == 0
             ? block
             : nullptr;
}

enum class Contents : uint8_t { kAny, kZeros };

void* AllocateIn(bool is_persistent, size_t bytes, size_t alignment,
                 Contents contents = Contents::kAny) {
  Here().budget.Spend(1);
  const uintptr_t block =
      is_persistent ? NewPersistentBlock(bytes, alignment) : NewVolatileBlock(bytes, alignment);
  if (block == 0) return FailWith(ENOMEM), nullptr;
  // The adapter fills its own blocks, and the packed layout is of a time when all were zeros.
  const bool is_zeroed = contents == Contents::kZeros ||
                         Here().threads.running().heap == internal::Heap::kScratch ||
                         (is_persistent && Here().heap.is_packed());
  is_zeroed ? Here().fresh_bytes.Zero({block, bytes}) : Here().fresh_bytes.Fill({block, bytes});
  return reinterpret_cast<void*>(block);
}

void* Allocate(size_t bytes, size_t alignment, Contents contents) {
  alignment = std::max(alignment, kDefaultAlignment);
  Process* process = Process::current();
  if (process == nullptr) {
    return IsInStaticConstructor()
               ? reinterpret_cast<void*>(VolatileMemory::AllocateStatic(bytes, alignment))
               : AllocateOnHost(bytes, alignment);
  }
  const bool is_usual = process->threads.running().heap == internal::Heap::kUsual;
  return AllocateIn(process->options.heap_is_pool && is_usual, bytes, alignment, contents);
}

void* Malloc(size_t bytes) { return AllocateForTarget(bytes); }

void* Calloc(size_t count, size_t size) {
  size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes)) return FailWith(ENOMEM), nullptr;
  return IsOnHost() ? std::calloc(count, size)
                    : Allocate(bytes, kDefaultAlignment, Contents::kZeros);
}

// A block from a library's own malloc may date from before the simulation, and
// would be freed again in every run.
void Free(void* block) {
  if (Process::current() != nullptr) return FreeBlock(AddressOf(block));
  if (IsInStaticConstructor()) FreeBeforeSimulation(AddressOf(block));
  if (!IsSimulated(block)) std::free(block);
}

size_t BytesAfter(uintptr_t block) {
  return kPersistentHeap.Contains(block)
             ? kPersistentHeap.begin + Load(&Metadata::Get().heap_used) - block
             : Here().volatile_memory.BytesAfter(block);
}

void* Realloc(void* block, size_t bytes) {
  if (block == nullptr) return Malloc(bytes);
  Process* process = Process::current();
  if (bytes == 0) return Free(block), nullptr;
  if (!IsSimulated(block)) {
    if (process != nullptr) process->Refuse("realloc of memory that uninstrumented code allocated");
    return std::realloc(block, bytes);
  }
  // Where a block has no recorded size, copying some of the next one does no harm.
  if (process == nullptr) {
    const size_t kept = std::min(bytes, VolatileMemory::StaticBytesAfter(AddressOf(block)));
    return std::memcpy(Malloc(bytes), block, kept);
  }
  const uintptr_t old = AddressOf(block);
  const std::optional<size_t> size = SizeOfBlock(old);
  const size_t known = size ? *size : BytesAfter(old);
  // It stays in the heap that it was put in.
  void* moved =
      size ? AllocateIn(kPersistentHeap.Contains(old), bytes, kDefaultAlignment) : Malloc(bytes);
  if (moved == nullptr) return nullptr;
  CopyBytes(moved, block, std::min(bytes, known));
  Free(block);
  return moved;
}

size_t UsableSize(void* block) {
  if (block == nullptr) return 0;
  // No caller can rely on more than it asked for.
  const std::optional<size_t> size = SizeOfBlock(AddressOf(block));
  if (!size)
    Here().Refuse("malloc_usable_size of a block that a global constructor or a library allocated");
  return *size;
}

void* ReallocArray(void* block, size_t count, size_t size) {
  size_t bytes = 0;
  return __builtin_mul_overflow(count, size, &bytes) ? FailWith(ENOMEM),
         nullptr                                     : Realloc(block, bytes);
}

void* AlignedAlloc(size_t alignment, size_t bytes) {
  return AllocateForTarget(bytes, std::bit_ceil(alignment));
}

void* Valloc(size_t bytes) { return AllocateForTarget(bytes, kPageBytes); }

void* Pvalloc(size_t bytes) { return Valloc((bytes + kPageBytes - 1) / kPageBytes * kPageBytes); }

int PosixMemalign(void** result, size_t alignment, size_t bytes) {
  if (!std::has_single_bit(alignment) || alignment < sizeof(void*)) return EINVAL;
  void* block = AllocateForTarget(bytes, alignment);
  if (block == nullptr) return ENOMEM;
  Process::current() != nullptr ? Store(result, block) : static_cast<void>(*result = block);
  return 0;
}

// Outside a simulation a block may pass between the target and a library, so
// what `new` gave must go back to `delete`.
void* NewOrNull(size_t bytes) {
  return IsOnHost() ? operator new(bytes, std::nothrow) : AllocateForTarget(bytes);
}
void Delete(void* block) {
  if (Process::current() != nullptr) return FreeBlock(AddressOf(block));
  if (IsInStaticConstructor()) FreeBeforeSimulation(AddressOf(block));
  if (!IsSimulated(block)) operator delete(block);
}

void* New(size_t bytes) { return OrThrow(NewOrNull(bytes)); }
void* AlignedNew(size_t bytes, size_t alignment) {
  return OrThrow(AllocateForTarget(bytes, alignment));
}
void* AlignedNewOrNull(size_t bytes, size_t alignment) {
  return AllocateForTarget(bytes, alignment);
}

}  // namespace

void* AllocateForTarget(size_t bytes, size_t alignment) {
  return Allocate(bytes, alignment, Contents::kAny);
}

void* AllocateZeroedPages(size_t bytes) { return Allocate(bytes, kPageBytes, Contents::kZeros); }
void* AllocateZeroed(size_t count, size_t size) { return Calloc(count, size); }
int AllocateInto(void** result, size_t alignment, size_t bytes) {
  return PosixMemalign(result, alignment, bytes);
}
void FreeForTarget(void* block) { Free(block); }

void* ReallocateForTarget(void* block, size_t bytes) { return Realloc(block, bytes); }

void* NewInAnyCode(size_t bytes, size_t alignment) {
  Process* process = Process::current();
  if (process != nullptr && process->foreign.is_running())
    return AllocateVolatile(bytes, alignment);
  if (!IsStaticConstructorCalling()) return AllocateOnHost(bytes, alignment);
  // The first block maps the static heap, which itself allocates.
  SetStaticConstructorCalling(false);
  const uintptr_t block = VolatileMemory::AllocateStatic(bytes, alignment);
  SetStaticConstructorCalling(true);
  return reinterpret_cast<void*>(block);
}

void DeleteInAnyCode(void* block) {
  if (!IsSimulated(block)) std::free(block);
}

StandIns HeapStandIns() {
  StandIns stand_ins = {{"malloc", Malloc},
                        {"calloc", Calloc},
                        {"realloc", Realloc},
                        {"free", Free},
                        {"aligned_alloc", AlignedAlloc},
                        {"memalign", AlignedAlloc},
                        {"valloc", Valloc},
                        {"pvalloc", Pvalloc},
                        {"reallocarray", ReallocArray},
                        {"posix_memalign", PosixMemalign},
                        {"_Znwm", New},
                        {"_Znam", New},
                        {"_ZnwmRKSt9nothrow_t", NewOrNull},
                        {"_ZnamRKSt9nothrow_t", NewOrNull},
                        {"_ZnwmSt11align_val_t", AlignedNew},
                        {"_ZnamSt11align_val_t", AlignedNew},
                        {"_ZnwmSt11align_val_tRKSt9nothrow_t", AlignedNewOrNull},
                        {"_ZnamSt11align_val_tRKSt9nothrow_t", AlignedNewOrNull}};
  for (const char* name :
       {"_ZdlPv", "_ZdaPv", "_ZdlPvm", "_ZdaPvm", "_ZdlPvRKSt9nothrow_t", "_ZdaPvRKSt9nothrow_t"})
    stand_ins.emplace_back(name, Delete);
  for (const char* name :
       {"_ZdlPvSt11align_val_t", "_ZdaPvSt11align_val_t", "_ZdlPvmSt11align_val_t",
        "_ZdaPvmSt11align_val_t", "_ZdlPvSt11align_val_tRKSt9nothrow_t",
        "_ZdaPvSt11align_val_tRKSt9nothrow_t"})
    stand_ins.emplace_back(name, Free);
  for (StandIn& stand_in : stand_ins) stand_in.kind = CalleeKind::kHeapStandIn;
  stand_ins.insert(stand_ins.end(), {{"malloc_usable_size", UsableSize},
                                     {"malloc_trim", Succeed},
                                     {"mallopt", +[] { return 1; }}});
  return stand_ins;
}

}  // namespace crashline::harness
