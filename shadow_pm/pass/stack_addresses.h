#ifndef CRASHLINE_SHADOW_PM_PASS_STACK_ADDRESSES_H_
#define CRASHLINE_SHADOW_PM_PASS_STACK_ADDRESSES_H_

#include "llvm/IR/Instruction.h"

namespace crashline::pass {

// Whether it turns an address on the thread's stack into a number that may be hashed, as in
// `shards[uintptr_t(&local) >> 12 & 3]`. Threads with the same calls may then differ.
bool RevealsStack(const llvm::Instruction& instruction);

}  // namespace crashline::pass

#endif  // CRASHLINE_SHADOW_PM_PASS_STACK_ADDRESSES_H_
