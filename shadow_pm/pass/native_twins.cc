#include "llvm/ADT/DenseMap.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "shadow_pm/pass/steps.h"

namespace crashline::pass {
namespace {

constexpr char kTwinSuffix[] = ".crashline.native";

// A twin keeps the hooks of flushes and sites, through which a placement can
// change them. A call through a pointer lands in instrumented code, which is
// slower but right: outside a simulation the hooks do nothing.
class Twins {
 public:
  explicit Twins(Hooks& hooks) : hooks_(hooks) {}

  llvm::Function* Of(llvm::Function& function) {
    if (const auto known = twins_.find(&function); known != twins_.end()) return known->second;
    if (llvm::any_of(function,
                     [](const llvm::BasicBlock& block) { return block.hasAddressTaken(); }))
      return &function;
    llvm::ValueToValueMapTy copies;
    llvm::Function* twin = llvm::CloneFunction(&function, copies);
    twin->setName(function.getName() + kTwinSuffix);
    twin->setComdat(nullptr);
    // UndefinedBehaviorSanitizer's, which is relative to the original.
    twin->setPrologueData(nullptr);
    if (!function.hasExternalLinkage()) {
      twin->setVisibility(llvm::GlobalValue::DefaultVisibility);
      twin->setLinkage(llvm::GlobalValue::InternalLinkage);
    }
    twin->addFnAttr(llvm::Attribute::NoSanitizeCoverage);
    twins_[&function] = twin;
    unfinished_.push_back(twin);
    return twin;
  }

  void Finish() {
    while (!unfinished_.empty()) {
      for (llvm::Instruction* instruction : InstructionsOf(*unfinished_.pop_back_val())) {
        const llvm::StringRef hook = HookName(*instruction);
        if (hook == "read" || hook == "before_write" || hook == "after_write" ||
            hook == "reached" || hook == "mark" || hook == "refuse") {
          instruction->eraseFromParent();
        } else if (auto* call = llvm::dyn_cast<llvm::CallBase>(instruction);
                   call != nullptr && hook.empty()) {
          Redirect(*call);
        }
      }
    }
  }

 private:
  void Redirect(llvm::CallBase& call) {
    llvm::Function* callee = Callee(call);
    if (callee == nullptr || callee->isIntrinsic() || callee->isInterposable() ||
        call.hasFnAttr(llvm::Attribute::ReturnsTwice))
      return;
    llvm::IRBuilder<> builder(&call);
    llvm::Value* target = nullptr;
    if (!callee->isDeclaration()) {
      target = Of(*callee);
    } else if (HasPrefix(callee->getName(), "pmem_")) {
      const PlaceKind kind =
          call.hasFnAttr(kInHelperAttribute) ? PlaceKind::kInHelper : PlaceKind::kCall;
      llvm::GlobalVariable* place = hooks_.NewPlace(kind, call, callee->getName());
      target = hooks_.Call(builder, "call", {callee, place}, hooks_.pointer());
      llvm::IRBuilder<> after(PointAfter(call));
      hooks_.Call(after, "return", {place});
    } else {
      // Another module has a twin only if it went through this pass.
      const std::string name = (CalleeName(call) + kTwinSuffix).str();
      llvm::Function* twin = hooks_.module().getFunction(name);
      if (twin == nullptr)
        twin =
            llvm::Function::Create(callee->getFunctionType(),
                                   llvm::GlobalValue::ExternalWeakLinkage, name, hooks_.module());
      llvm::Value* found = builder.CreateFreeze(builder.CreatePointerCast(twin, callee->getType()));
      target = builder.CreateSelect(builder.CreateIsNull(found), callee, found);
    }
    call.setCalledOperand(builder.CreatePointerCast(target, call.getCalledOperand()->getType()));
  }

  Hooks& hooks_;
  llvm::DenseMap<llvm::Function*, llvm::Function*> twins_;
  llvm::SmallVector<llvm::Function*> unfinished_;
};

}  // namespace

bool IsNativeTwin(const llvm::Function& function) {
  return function.getName().contains(kTwinSuffix);
}

void AddNativeTwins(Hooks& hooks) {
  llvm::SmallVector<llvm::Function*> defined;
  for (llvm::Function& function : hooks.module()) {
    if (!function.isDeclarationForLinker()) defined.push_back(&function);
  }
  Twins twins(hooks);
  for (llvm::Function* function : defined) {
    // The functions through which the harness calls a target.
    if (HasPrefix(function->getName(), "_ZN9crashline8internal") && function->hasAddressTaken()) {
      hooks.AddRecord("crashline_twins", *function,
                      llvm::ConstantExpr::getPointerCast(twins.Of(*function), hooks.pointer()));
    } else if (function->hasExternalLinkage()) {
      twins.Of(*function);
    }
  }
  twins.Finish();
}

}  // namespace crashline::pass
