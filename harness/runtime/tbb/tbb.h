#ifndef CRASHLINE_HARNESS_RUNTIME_TBB_TBB_H_
#define CRASHLINE_HARNESS_RUNTIME_TBB_TBB_H_

#include "harness/runtime/stand_ins.h"

namespace crashline::harness {

// oneTBB's allocators, which act as malloc does. Its containers and spin locks are in its headers.
Library Tbb();

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_TBB_TBB_H_
