// Recognizes the code with which a container of the standard library grows, as in push_back. That
// code returns, and changes only the container, so it cannot end a loop that does not look there.

#ifndef CRASHLINE_SHADOW_PM_PASS_APPENDS_H_
#define CRASHLINE_SHADOW_PM_PASS_APPENDS_H_

#include "llvm/ADT/STLExtras.h"
#include "llvm/Analysis/LoopInfo.h"

namespace crashline::pass {

// Whether it is a call of such a function, or library code that was inlined with one.
bool IsAppend(const llvm::Instruction& instruction);
// Whether it may learn how a container has grown, as capacity() does.
bool LooksAtContainer(const llvm::Instruction& instruction);
// Whether it is a load that follows an append's call of a function. The compiler loads a variable
// again there, as it cannot tell that the call has left it alone.
bool IsReload(const llvm::Value* value);
// Of a value that is either such a load or one earlier value, that value; else the value itself.
llvm::Value* BeforeReload(const llvm::Loop& loop, llvm::Value* value);
// Whether all ways from a block that an append ends, unless they throw, meet again in the loop
// before anything that is needed.
bool AppendRejoins(const llvm::Loop& loop, llvm::BasicBlock& from,
                   llvm::function_ref<bool(const llvm::BasicBlock&)> is_needed_block,
                   llvm::function_ref<bool(llvm::PHINode&)> is_needed_value);

}  // namespace crashline::pass

#endif  // CRASHLINE_SHADOW_PM_PASS_APPENDS_H_
