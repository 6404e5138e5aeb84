#include "shadow_pm/pass/stack_addresses.h"

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IntrinsicInst.h"
#include "shadow_pm/pass/hooks.h"

namespace crashline::pass {
namespace {

// A distance, a comparison and an address that is made a pointer again are alike on all stacks.
bool IsUsedAsNumber(const llvm::Value& address) {
  return llvm::any_of(address.users(), [](const llvm::User* user) {
    const auto* use = llvm::cast<llvm::Instruction>(user);
    if (use->getOpcode() == llvm::Instruction::Add) return IsUsedAsNumber(*use);
    const bool is_distance = use->getOpcode() == llvm::Instruction::Sub &&
                             !llvm::isa<llvm::Constant>(use->getOperand(1));
    return !is_distance && !llvm::isa<llvm::ICmpInst, llvm::IntToPtrInst>(use) &&
           HookName(*use).empty() && !IsSanitizers(*use);
  });
}

}  // namespace

bool RevealsStack(const llvm::Instruction& instruction) {
  if (!llvm::isa<llvm::PtrToIntInst>(instruction)) return false;
  const llvm::Value* object = llvm::getUnderlyingObject(instruction.getOperand(0));
  const auto* call = llvm::dyn_cast<llvm::IntrinsicInst>(object);
  const bool is_on_stack =
      llvm::isa<llvm::AllocaInst>(object) ||
      (call != nullptr && call->getIntrinsicID() == llvm::Intrinsic::frameaddress);
  return is_on_stack && IsUsedAsNumber(instruction);
}

}  // namespace crashline::pass
