#ifndef CRASHLINE_HARNESS_RUNTIME_REGISTRY_UNMODELLED_H_
#define CRASHLINE_HARNESS_RUNTIME_REGISTRY_UNMODELLED_H_

#include "harness/runtime/stand_ins.h"

namespace crashline::harness {

// Libraries that would persist data or run threads unseen.
inline Library UnmodelledLibraries() {
  static constexpr Rule kRules[] = {
      {CalleeKind::kRefused,
       "has no model; map the file with pmem_map_file or pmem2_map_new, and persist with their "
       "calls",
       "pmem_* pmem2_* pmemblk_* pmemlog_* vmem_* memkind_*"},
      {CalleeKind::kRefused,
       "runs threads that Crashline cannot schedule; build without OpenMP, or use std::thread",
       "GOMP_* __kmpc_*"},
      {CalleeKind::kRefused,
       "raises floating-point traps; update the atomic with a compare-exchange loop",
       "atomic_feraiseexcept"},
      {CalleeKind::kRefused, "belongs to transactional memory; use a mutex", "_ITM_*"}};
  return {{}, [] { return StandIns(); }, kRules};
}

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_REGISTRY_UNMODELLED_H_
