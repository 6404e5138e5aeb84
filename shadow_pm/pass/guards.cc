#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "shadow_pm/pass/steps.h"

namespace crashline::pass {
namespace {

void GuardCalls(llvm::Module& module, llvm::StringRef hook_name, llvm::StringRef flag_name) {
  llvm::Function* hook = module.getFunction(hook_name);
  if (hook == nullptr) return;
  for (llvm::User* user : llvm::SmallVector<llvm::User*>(hook->users())) {
    auto* call = llvm::dyn_cast<llvm::CallInst>(user);
    if (call != nullptr && call->getCalledFunction() == hook) GuardCall(*call, flag_name);
  }
}

}  // namespace

llvm::Value* GuardCall(llvm::CallInst& call, llvm::StringRef flag_name) {
  llvm::IRBuilder<> builder(&call);
  llvm::BasicBlock* before = call.getParent();
  llvm::Value* is_wanted = Unsanitized(builder.CreateLoad(
      builder.getInt8Ty(), RuntimeVariable(*call.getModule(), flag_name, builder.getInt8Ty())));
  llvm::Instruction* end = llvm::SplitBlockAndInsertIfThen(
      builder.CreateIsNotNull(is_wanted), &call, false,
      llvm::MDBuilder(call.getContext()).createBranchWeights(1, 1000));
  llvm::BasicBlock* after = call.getParent();
  builder.SetInsertPoint(end);
  call.removeFromParent();
  builder.Insert(&call);
  if (call.getType()->isVoidTy()) return nullptr;
  builder.SetInsertPoint(&after->front());
  llvm::PHINode* result = builder.CreatePHI(call.getType(), 2);
  result->addIncoming(llvm::Constant::getNullValue(call.getType()), before);
  result->addIncoming(&call, call.getParent());
  return result;
}

void GuardRareHooks(Hooks& hooks) {
  GuardCalls(hooks.module(), "crashline_rt_loop", "crashline_rt_is_overdue");
  GuardCalls(hooks.module(), "crashline_rt_lap", "crashline_rt_is_logged");
  GuardCalls(hooks.module(), "crashline_rt_barrier", "crashline_rt_is_logged");
  GuardCalls(hooks.module(), "crashline_rt_mark", "crashline_rt_wants_marks");
  GuardCalls(hooks.module(), "crashline_rt_rehash", kRehashesSymbol);
}

}  // namespace crashline::pass
