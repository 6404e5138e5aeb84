// The parts of the C++ library that are not in its headers. Its threads, locks
// and streams are modelled beside those of C.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBSTDCXX_LIBSTDCXX_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBSTDCXX_LIBSTDCXX_H_

#include "harness/runtime/stand_ins.h"

namespace crashline::harness {

StandIns ContainerStandIns();
StandIns MemoryResourceStandIns();
// For one that has no symbol; null if there is none.
void* StandInOfVirtualFunction(void* function);

Library Libstdcxx();

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBSTDCXX_LIBSTDCXX_H_
