#include <string>

#include "llvm/ADT/DenseMap.h"
#include "llvm/IR/IntrinsicInst.h"
#include "shadow_pm/pass/steps.h"

namespace crashline::pass {
namespace {

bool IsVirtualTable(llvm::StringRef name) {
  return HasPrefix(name, "_ZTV") || HasPrefix(name, "_ZTT") || HasPrefix(name, "_ZTC");
}

// The linker keeps one copy of each inline function and template. Were it
// shared with uninstrumented code, one side would get the other's: a vector
// that hides its stores, or a runtime that allocates on the target's heap.
void SeparateInlineFunctions(llvm::Module& module) {
  constexpr char kSuffix[] = ".crashline";
  llvm::DenseMap<const llvm::Comdat*, bool> is_separable;
  for (llvm::GlobalObject& object : module.global_objects()) {
    if (!object.hasComdat()) continue;
    const bool is_code = llvm::isa<llvm::Function>(object) || IsVirtualTable(object.getName());
    is_separable.try_emplace(object.getComdat(), true).first->second &=
        object.hasLocalLinkage() || (is_code && object.hasLinkOnceODRLinkage());
  }
  for (llvm::GlobalObject& object : module.global_objects()) {
    const llvm::Comdat* old_group = object.getComdat();
    if (old_group == nullptr || !is_separable.lookup(old_group)) continue;
    llvm::Comdat* group = module.getOrInsertComdat((old_group->getName() + kSuffix).str());
    group->setSelectionKind(old_group->getSelectionKind());
    object.setComdat(group);
    if (object.hasName()) object.setName(object.getName() + kSuffix);
  }
}

void ListGlobals(Hooks& hooks) {
  llvm::SmallVector<llvm::GlobalVariable*> globals;
  for (llvm::GlobalVariable& global : hooks.module().globals()) {
    if (global.isDeclarationForLinker() || global.isConstant() || global.isThreadLocal() ||
        HasPrefix(global.getName(), "llvm.") || HasPrefix(global.getName(), "crashline.")) {
      continue;
    }
    globals.push_back(&global);
  }
  for (llvm::GlobalVariable* global : globals) {
    hooks.AddRecord(
        "crashline_globals", *global,
        hooks.Word(hooks.module().getDataLayout().getTypeAllocSize(global->getValueType())));
  }
}

// An adapter may define a function that is refused. Crashline itself calls these, and must still
// get the C library's. So the definition leaves the linker's sight, and the runtime sends the
// target's calls to it.
void SetReplacementsAside(Hooks& hooks) {
  for (const char* name :
       {"alarm",        "dlopen",       "fmemopen",      "fork",       "getcontext",    "ioctl",
        "kill",         "pause",        "pipe",          "pkey_alloc", "pkey_mprotect", "pkey_set",
        "poll",         "prctl",        "setcontext",    "setitimer",  "sigaltstack",   "syscall",
        "timer_create", "timer_delete", "timer_settime", "waitpid"}) {
    llvm::Function* function = hooks.module().getFunction(name);
    if (function == nullptr || function->isDeclarationForLinker() || function->hasLocalLinkage())
      continue;
    function->setLinkage(llvm::GlobalValue::InternalLinkage);
    function->setName(std::string(name) + ".crashline");
    llvm::Constant* text = llvm::ConstantDataArray::getString(hooks.module().getContext(), name);
    auto* variable =
        new llvm::GlobalVariable(hooks.module(), text->getType(), /*isConstant=*/true,
                                 llvm::GlobalValue::PrivateLinkage, text, "crashline.replaced");
    hooks.AddRecord("crashline_replacements", *function, variable);
  }
}

// What static constructors allocate must be reset at a crash like the globals.
void MarkStaticConstructors(Hooks& hooks) {
  llvm::GlobalVariable* list = hooks.module().getNamedGlobal("llvm.global_ctors");
  if (list == nullptr) return;
  for (llvm::Value* entry : list->getInitializer()->operand_values()) {
    auto* constructor = llvm::dyn_cast<llvm::Function>(
        llvm::cast<llvm::Constant>(entry)->getAggregateElement(1)->stripPointerCasts());
    if (constructor == nullptr || constructor->isDeclaration()) continue;
    llvm::IRBuilder<> builder(&*constructor->getEntryBlock().getFirstInsertionPt());
    hooks.Call(builder, "static_constructor", {hooks.Word(1)});
    for (llvm::BasicBlock& block : *constructor) {
      if (!llvm::isa<llvm::ReturnInst>(block.getTerminator())) continue;
      builder.SetInsertPoint(block.getTerminator());
      hooks.Call(builder, "static_constructor", {hooks.Word(0)});
    }
  }
}

llvm::Value* FiberCopyOf(Hooks& hooks, llvm::Value* variable, llvm::Instruction* before) {
  llvm::IRBuilder<> builder(before);
  return builder.CreatePointerCast(hooks.Call(builder, "thread_local", {variable}, hooks.pointer()),
                                   variable->getType());
}

bool UsesThreadLocal(const llvm::Value* value) {
  const auto* constant = llvm::dyn_cast<llvm::Constant>(value);
  return constant != nullptr && constant->isThreadDependent();
}

// Rebuilds a constant that is made from a thread-local's address.
llvm::Value* Rebuild(Hooks& hooks, llvm::Value* constant, llvm::Instruction* before) {
  if (llvm::isa<llvm::GlobalValue>(constant)) return FiberCopyOf(hooks, constant, before);
  auto* expression = llvm::dyn_cast<llvm::ConstantExpr>(constant);
  if (expression == nullptr) {
    hooks.Refuse(*before, "a thread-local's address inside a vector constant");
    return constant;
  }
  llvm::Instruction* instruction = llvm::IRBuilder<>(before).Insert(expression->getAsInstruction());
  for (llvm::Use& operand : instruction->operands()) {
    if (UsesThreadLocal(operand)) operand.set(Rebuild(hooks, operand, instruction));
  }
  return instruction;
}

void GiveFibersThreadLocals(Hooks& hooks, llvm::Instruction& instruction) {
  if (auto* intrinsic = llvm::dyn_cast<llvm::IntrinsicInst>(&instruction);
      intrinsic != nullptr && HasPrefix(CalleeName(*intrinsic), "llvm.threadlocal.address")) {
    auto* copy =
        llvm::cast<llvm::Instruction>(FiberCopyOf(hooks, intrinsic, intrinsic->getNextNode()));
    intrinsic->replaceUsesWithIf(copy,
                                 [copy](const llvm::Use& use) { return use.getUser() != copy; });
    return;
  }
  auto* phi = llvm::dyn_cast<llvm::PHINode>(&instruction);
  for (llvm::Use& operand : instruction.operands()) {
    if (!UsesThreadLocal(operand)) continue;
    if (phi == nullptr) {
      operand.set(Rebuild(hooks, operand, &instruction));
    } else {
      llvm::BasicBlock* from = phi->getIncomingBlock(operand);
      phi->setIncomingValueForBlock(from, Rebuild(hooks, operand, from->getTerminator()));
    }
  }
}

}  // namespace

void ExposeProcessState(Hooks& hooks) {
  SeparateInlineFunctions(hooks.module());
  SetReplacementsAside(hooks);
  ListGlobals(hooks);
  MarkStaticConstructors(hooks);
  for (llvm::Function& function : hooks.module()) {
    if (function.isDeclaration() || IsNativeTwin(function)) continue;
    // The runtime tells instrumented functions from others by their address.
    function.setSection("crashline_text");
    for (llvm::Instruction* instruction : InstructionsOf(function))
      GiveFibersThreadLocals(hooks, *instruction);
  }
}

}  // namespace crashline::pass
