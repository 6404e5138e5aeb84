// What the hooks do for a target that runs on real threads.

#ifndef CRASHLINE_HARNESS_NATIVE_HOOKS_H_
#define CRASHLINE_HARNESS_NATIVE_HOOKS_H_

#include <cstdint>

#include "harness/sites.h"
#include "shadow_pm/abi.h"

namespace crashline::harness {

// Call before the target's threads start.
void SetNativePlacement(const Placement& placement);
bool IsTreatedNatively(const Place& site);
// The outermost site that this thread has entered.
const Place*& NativeSite();
int& NativeThreadIndex();
// A flush that the processor lacks falls back to clflush.
void PersistNatively(Instruction instruction, uintptr_t address, const Place* place);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_NATIVE_HOOKS_H_
