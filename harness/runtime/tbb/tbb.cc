#include "harness/runtime/tbb/tbb.h"

#include <bit>

#include "harness/runtime/libc/heap.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

// Two lines, as processors fetch them in pairs.
constexpr size_t kAlignment = 2 * kLineBytes;

void* Allocate(size_t bytes) { return OrThrow(AllocateForTarget(bytes)); }
void* AllocateAligned(size_t bytes) { return OrThrow(AllocateForTarget(bytes, kAlignment)); }
size_t Alignment() { return kAlignment; }
void* Malloc(size_t bytes) { return AllocateForTarget(bytes); }

void* AlignedMalloc(size_t bytes, size_t alignment) {
  return bytes == 0 || !std::has_single_bit(alignment) ? FailWith(EINVAL),
         nullptr                                       : AllocateForTarget(bytes, alignment);
}

StandIns TbbStandIns() {
  StandIns stand_ins = {{"_ZN3tbb6detail2r115allocate_memoryEm", Allocate},
                        {"_ZN3tbb6detail2r117deallocate_memoryEPv", FreeForTarget},
                        {"_ZN3tbb6detail2r122cache_aligned_allocateEm", AllocateAligned},
                        {"_ZN3tbb6detail2r124cache_aligned_deallocateEPv", FreeForTarget},
                        {"_ZN3tbb6detail2r115cache_line_sizeEv", Alignment},
                        {"scalable_malloc", Malloc},
                        {"scalable_realloc", ReallocateForTarget},
                        {"scalable_free", FreeForTarget},
                        {"scalable_aligned_malloc", AlignedMalloc},
                        {"scalable_aligned_free", FreeForTarget},
                        {"scalable_calloc", AllocateZeroed},
                        {"scalable_posix_memalign", AllocateInto}};
  for (StandIn& stand_in : stand_ins) stand_in.kind = CalleeKind::kHeapStandIn;
  return stand_ins;
}

constexpr Rule kRules[] = {
    {CalleeKind::kPure, "",
     "tbb::detail::r1::throw_exception tbb::detail::r1::*itt* TBB_runtime_* "
     "tbb::detail::r1::is_tbbmalloc_used tbb::detail::r1::notify_by_address*"},
    {CalleeKind::kRefused,
     "runs or waits for threads that Crashline cannot schedule; use std::thread, std::mutex or "
     "tbb::spin_mutex",
     "tbb::detail::r1::*"},
    {CalleeKind::kRefused, "would reach TBB's own heap; use scalable_malloc",
     "scalable_msize scalable_aligned_realloc rml::pool_*"}};

}  // namespace

Library Tbb() { return {{}, TbbStandIns, kRules}; }

}  // namespace crashline::harness
