// The steps of the instrumentation, in the order in which they run.

#ifndef CRASHLINE_SHADOW_PM_PASS_STEPS_H_
#define CRASHLINE_SHADOW_PM_PASS_STEPS_H_

#include "shadow_pm/pass/hooks.h"

namespace crashline::pass {

// Before the optimizer, which would merge flushes from different lines and
// inline the helpers that tell whose they are.

// Turns flushes, fences and clocks into hooks, however they are spelled.
void LowerInstructions(Hooks& hooks);
void LowerAssembly(Hooks& hooks, llvm::CallInst& call);
// Gives each flush to the line or the label that it belongs to.
void MarkSites(Hooks& hooks);
void MarkFunctions(Hooks& hooks);
// See object_names.h.
void NoteObjectNames(Hooks& hooks);

// After the optimizer, so that the accesses are those of the real program.

// Copies the target's code before it gets hooks, for running on real threads.
void AddNativeTwins(Hooks& hooks);
bool IsNativeTwin(const llvm::Function& function);
// Lets the runtime find, reset and separate the target's volatile state.
void ExposeProcessState(Hooks& hooks);
// Shows the runtime what decides each loop, so that it can tell an endless one and a wait.
void MarkLoops(Hooks& hooks);
void MarkLiveValues(Hooks& hooks);
void HookAccesses(Hooks& hooks);
// Skips each call of a hook that only some runs need, unless the runtime's flag for it is set.
void GuardRareHooks(Hooks& hooks);
// The same for one call. Returns its result, which is 0 where it is skipped.
llvm::Value* GuardCall(llvm::CallInst& call, llvm::StringRef flag_name);

}  // namespace crashline::pass

#endif  // CRASHLINE_SHADOW_PM_PASS_STEPS_H_
