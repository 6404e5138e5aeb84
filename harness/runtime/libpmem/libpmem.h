// PMDK's libpmem and libpmem2, as of version 1.12.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBPMEM_LIBPMEM_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBPMEM_LIBPMEM_H_

#include "harness/runtime/stand_ins.h"

namespace crashline::harness {

StandIns PmemPersistStandIns();
StandIns PmemFileStandIns();
StandIns Pmem2StandIns();
StandIns PmemErrorStandIns();

inline StandIns LibpmemStandIns() {
  return Together(
      {PmemPersistStandIns(), PmemFileStandIns(), Pmem2StandIns(), PmemErrorStandIns()});
}

// In errors.cc. Each library keeps a thread's last error. The text must be a literal.
void SetPmemError(const char* text);
void SetPmem2Error(const char* text);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBPMEM_LIBPMEM_H_
