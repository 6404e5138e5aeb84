#include <cstddef>

#include "llvm/ADT/SmallPtrSet.h"
#include "llvm/Analysis/CFG.h"
#include "llvm/Analysis/CaptureTracking.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "shadow_pm/pass/field_names.h"
#include "shadow_pm/pass/machine_code.h"
#include "shadow_pm/pass/object_names.h"
#include "shadow_pm/pass/stack_addresses.h"
#include "shadow_pm/pass/steps.h"

namespace crashline::pass {
namespace {

class FunctionHooker {
 public:
  FunctionHooker(Hooks& hooks, llvm::Function& function, const ObjectNames& object_names)
      : hooks_(hooks), function_(function), names_(function), object_names_(object_names) {}

  void Run() {
    const llvm::SmallVector<llvm::Instruction*, 0> instructions = InstructionsOf(function_);
    for (llvm::Instruction* instruction : instructions) {
      if (llvm::isa<llvm::AllocaInst>(instruction) && !Escapes(*instruction))
        private_variables_.insert(instruction);
    }
    const llvm::SmallVector<llvm::Instruction*> silent_loops = FindSilentLoops();
    for (llvm::Instruction* instruction : instructions) {
      if (!IsSanitizers(*instruction)) Hook(*instruction);
    }
    for (llvm::Instruction* latch : silent_loops)
      CheckFastPath(*latch, llvm::ConstantPointerNull::get(hooks_.pointer()), 0);
  }

 private:
  static bool Escapes(const llvm::Value& variable) {
#if LLVM_VERSION_MAJOR < 21
    return llvm::PointerMayBeCaptured(&variable, true, true);
#else
    return llvm::PointerMayBeCaptured(&variable, true);
#endif
  }

  static bool IsTally(const llvm::Instruction& instruction) {
    return instruction.getMetadata(kTallyMetadata) != nullptr;
  }

  // No other thread can see it change, and no crash can leave it behind.
  bool IsPrivate(const llvm::Value* address) const {
    const llvm::Value* object = llvm::getUnderlyingObject(address);
    const auto* global = llvm::dyn_cast<llvm::GlobalVariable>(object);
    return private_variables_.contains(object) || (global != nullptr && global->isConstant());
  }

  // What pmemobj_direct reads on each use of an object. Only a close races with it.
  static bool IsPoolCache(const llvm::Value* address) {
    const llvm::Value* object = llvm::getUnderlyingObject(address);
    if (const auto* call = llvm::dyn_cast<llvm::CallInst>(object))
      return HookName(*call) == "thread_local" && IsPoolCache(call->getArgOperand(0));
    return object->getName() == "_pobj_cached_pool" ||
           object->getName() == "_pobj_cache_invalidate";
  }

  // Loops that might spin without passing a hook, so that nothing would stop them.
  llvm::SmallVector<llvm::Instruction*> FindSilentLoops() const {
    const auto loads = [this](const llvm::Instruction& instruction) {
      const auto* load = llvm::dyn_cast<llvm::LoadInst>(&instruction);
      return load != nullptr && !IsSanitizers(*load) && !IsPrivate(load->getPointerOperand());
    };
    llvm::SmallVector<std::pair<const llvm::BasicBlock*, const llvm::BasicBlock*>> back_edges;
    llvm::FindFunctionBackedges(function_, back_edges);
    llvm::SmallVector<llvm::Instruction*> latches;
    for (const auto& [latch, header] : back_edges) {
      if (llvm::none_of(*latch, loads) && llvm::none_of(*header, loads))
        latches.push_back(const_cast<llvm::Instruction*>(latch->getTerminator()));
    }
    return latches;
  }

  void Hook(llvm::Instruction& instruction) {
    if (HoldsCompilerBack(instruction)) HookBarrier(instruction);
    if (auto* load = llvm::dyn_cast<llvm::LoadInst>(&instruction)) {
      if (IsTally(*load)) return;
      IsLocked(*load)
          ? HookWrite(*load, load->getPointerOperand(), load->getType(), WriteKind::kLocked)
          : HookLoad(*load, load->getPointerOperand(), BytesOf(load->getType()), load->getAlign());
    } else if (auto* store = llvm::dyn_cast<llvm::StoreInst>(&instruction)) {
      HookWrite(*store, store->getPointerOperand(), store->getValueOperand()->getType(),
                KindOf(*store));
    } else if (llvm::isa<llvm::AtomicRMWInst>(instruction) ||
               llvm::isa<llvm::AtomicCmpXchgInst>(instruction)) {
      if (IsDropped(instruction)) return;
      HookWrite(instruction, instruction.getOperand(0), instruction.getOperand(1)->getType(),
                WriteKind::kLocked);
    } else if (auto* intrinsic = llvm::dyn_cast<llvm::IntrinsicInst>(&instruction)) {
      HookIntrinsic(*intrinsic);
    } else if (auto* call = llvm::dyn_cast<llvm::CallBase>(&instruction)) {
      HookCall(*call);
    } else if (RevealsStack(instruction)) {
      llvm::IRBuilder<> builder(&instruction);
      hooks_.Call(builder, "stack_address", {});
    }
  }

  void HookBarrier(llvm::Instruction& at) {
    llvm::IRBuilder<> builder(&at);
    hooks_.Call(builder, "barrier", {});
    auto* call = llvm::dyn_cast<llvm::CallBase>(&at);
    if (call == nullptr || call->isInlineAsm() || call->isMustTailCall()) return;
    builder.SetInsertPoint(PointAfter(*call));
    hooks_.Call(builder, "barrier", {});
  }

  llvm::Value* KindOfWrite(const llvm::MemIntrinsic& write) const {
    return hooks_.Word(
        static_cast<uint64_t>(write.isVolatile() ? WriteKind::kPlain : WriteKind::kMovable));
  }

  void HookLoad(llvm::Instruction& at, llvm::Value* address, uint64_t bytes,
                llvm::Align alignment) {
    if (IsPrivate(address) || IsPoolCache(address) || bytes == 0) return;
    // The fast path looks at one line, and this load may straddle two.
    if (bytes > alignment.value() || bytes > kLineBytes) {
      llvm::IRBuilder<> builder(&at);
      hooks_.Call(builder, "read", {address, hooks_.Word(bytes), PlaceOf(at, address, bytes)});
    } else {
      CheckFastPath(at, address, bytes);
    }
  }

  void CheckFastPath(llvm::Instruction& at, llvm::Value* address, uint64_t bytes) {
    llvm::GlobalVariable* place = PlaceOf(at, address, bytes);
    llvm::Instruction* before = at.getPrevNode();
    llvm::IRBuilder<> builder(&at);
    auto* type = llvm::StructType::get(hooks_.word(), hooks_.pointer());
    llvm::Value* fast_path = RuntimeVariable(hooks_.module(), "crashline_rt_fast_path", type);
    llvm::Value* fuel_field = builder.CreateStructGEP(type, fast_path, 0);
    llvm::Value* fuel = builder.CreateSub(
        Unsanitized(builder.CreateLoad(hooks_.word(), fuel_field)), hooks_.Word(1));
    Unsanitized(builder.CreateStore(fuel, fuel_field));
    llvm::Value* is_slow = builder.CreateICmpSLT(fuel, hooks_.Word(0));
    if (bytes > 0) {
      llvm::Value* watch = Unsanitized(
          builder.CreateLoad(hooks_.pointer(), builder.CreateStructGEP(type, fast_path, 1)));
      llvm::Value* index = builder.CreateAnd(
          builder.CreateLShr(builder.CreatePtrToInt(address, hooks_.word()), kLineShift),
          kWatchEntries - 1);
      llvm::Value* entry = Unsanitized(builder.CreateLoad(
          builder.getInt8Ty(), builder.CreateGEP(builder.getInt8Ty(), watch, index)));
      is_slow = builder.CreateOr(is_slow, builder.CreateIsNotNull(entry));
    }
    if (bytes > 1) {
      // A cast pointer may lack the alignment of its type, and x86 does not mind.
      is_slow = builder.CreateOr(is_slow, builder.CreateIsNotNull(builder.CreateAnd(
                                              builder.CreatePtrToInt(address, hooks_.word()),
                                              llvm::PowerOf2Ceil(bytes) - 1)));
    }
    builder.SetInsertPoint(llvm::SplitBlockAndInsertIfThen(
        is_slow, &at, false, llvm::MDBuilder(at.getContext()).createBranchWeights(1, 1000)));
    builder.SetCurrentDebugLocation(at.getDebugLoc());
    if (before != nullptr && HookName(*before) == "rehash") {
      before->removeFromParent();
      builder.Insert(before);
    }
    hooks_.Call(builder, "load", {address, hooks_.Word(bytes), place});
  }

  void HookWrite(llvm::Instruction& at, llvm::Value* address, llvm::Type* type, WriteKind kind) {
    // A locked instruction is a fence wherever it points.
    if (kind != WriteKind::kLocked && IsPrivate(address)) return;
    if (kind == WriteKind::kNonTemporal) hooks_.NoteStreaming();
    llvm::GlobalVariable* place = PlaceOf(at, address, BytesOf(type));
    llvm::IRBuilder<> builder(&at);
    const uint64_t flags = static_cast<uint64_t>(kind) | (IsTally(at) ? kIsTally : 0);
    llvm::Value* is_unfinished = hooks_.Call(
        builder, "write", {address, hooks_.Word(BytesOf(type)), hooks_.Word(flags), place},
        builder.getInt8Ty());
    builder.SetInsertPoint(llvm::SplitBlockAndInsertIfThen(builder.CreateIsNotNull(is_unfinished),
                                                           at.getNextNode(), false));
    builder.SetCurrentDebugLocation(at.getDebugLoc());
    hooks_.Call(builder, "after_write", {});
  }

  void HookIntrinsic(llvm::IntrinsicInst& call) {
    const llvm::StringRef name = CalleeName(call);
    llvm::IRBuilder<> builder(&call);
    if (auto* copy = llvm::dyn_cast<llvm::MemTransferInst>(&call)) {
      if (IsPrivate(copy->getDest()) && IsPrivate(copy->getSource())) return;
      hooks_.Call(builder, "copy",
                  {copy->getRawDest(), copy->getRawSource(), copy->getLength(), KindOfWrite(*copy),
                   PlaceOfWrite(*copy)});
      call.eraseFromParent();
    } else if (auto* fill = llvm::dyn_cast<llvm::MemSetInst>(&call)) {
      if (IsPrivate(fill->getDest())) return;
      hooks_.Call(builder, "fill",
                  {fill->getRawDest(), fill->getValue(), fill->getLength(), KindOfWrite(*fill),
                   PlaceOfWrite(*fill)});
      call.eraseFromParent();
    } else if (name == "llvm.x86.xbegin" || name == "llvm.x86.xend" || name == "llvm.x86.xabort") {
      hooks_.Refuse(call, "a hardware transaction (" + name.rsplit('.').second + ")");
    } else if (HasPrefix(name, "llvm.masked.store") || HasPrefix(name, "llvm.masked.scatter")) {
      StoreLanes(call, call.getArgOperand(1), call.getArgOperand(0),
                 call.getArgOperand(call.arg_size() - 1));
    } else if (HasPrefix(name, "llvm.x86.") && name.contains(".maskstore.")) {
      llvm::Value* signs = call.getArgOperand(1);
      StoreLanes(call, call.getArgOperand(0), call.getArgOperand(2),
                 builder.CreateICmpSLT(signs, llvm::Constant::getNullValue(signs->getType())));
    } else if (name == "llvm.x86.sse2.maskmov.dqu") {
      llvm::Value* signs = call.getArgOperand(1);
      hooks_.NoteStreaming();
      StoreLanes(call, call.getArgOperand(2), call.getArgOperand(0),
                 builder.CreateICmpSLT(signs, llvm::Constant::getNullValue(signs->getType())),
                 WriteKind::kNonTemporal);
    } else if (HasPrefix(name, "llvm.x86.directstore")) {
      HookWrite(call, call.getArgOperand(0), call.getArgOperand(1)->getType(),
                WriteKind::kNonTemporal);
    } else if (HasPrefix(name, "llvm.x86.") || HasPrefix(name, "llvm.masked.")) {
      HookOtherIntrinsic(call, name);
    }
  }

  void HookOtherIntrinsic(llvm::IntrinsicInst& call, llvm::StringRef name) {
    const auto is_shared = [this](const llvm::Value* argument) {
      return argument->getType()->isPtrOrPtrVectorTy() && !IsPrivate(argument);
    };
    if (!call.mayReadOrWriteMemory() || llvm::none_of(call.args(), is_shared) ||
        name.contains("cldemote") || name.contains("mxcsr"))
      return;
    if (call.mayWriteToMemory())
      return hooks_.Refuse(call, "the instruction " + name + ", which may write memory");
    // A masked load or a gather.
    llvm::IRBuilder<> builder(&call);
    hooks_.Call(builder, "read_anywhere", {PlaceOf(call)});
  }

  // A masked store must leave the other lanes' memory untouched.
  void StoreLanes(llvm::CallBase& call, llvm::Value* addresses, llvm::Value* values,
                  llvm::Value* mask, WriteKind kind = WriteKind::kPlain) {
    auto* type = llvm::cast<llvm::FixedVectorType>(values->getType());
    const unsigned lanes = type->getNumElements();
    const uint64_t bytes = BytesOf(type->getElementType());
    llvm::IRBuilder<> entry(&function_.getEntryBlock().front());
    llvm::Value* lane_addresses = entry.CreateAlloca(hooks_.word(), hooks_.Word(lanes));
    llvm::Value* lane_values = entry.CreateAlloca(type);
    llvm::GlobalVariable* place = PlaceOf(call);
    llvm::IRBuilder<> builder(&call);
    builder.CreateStore(values, lane_values);
    for (unsigned lane = 0; lane < lanes; ++lane) {
      llvm::Value* address =
          addresses->getType()->isVectorTy()
              ? builder.CreatePtrToInt(builder.CreateExtractElement(addresses, lane), hooks_.word())
              : builder.CreateAdd(builder.CreatePtrToInt(addresses, hooks_.word()),
                                  hooks_.Word(lane * bytes));
      builder.CreateStore(
          builder.CreateSelect(builder.CreateExtractElement(mask, lane), address, hooks_.Word(0)),
          builder.CreateConstGEP1_32(hooks_.word(), lane_addresses, lane));
    }
    hooks_.Call(builder, "write_lanes",
                {lane_addresses, lane_values, hooks_.Word(lanes), hooks_.Word(bytes),
                 hooks_.Word(static_cast<uint64_t>(kind)), place});
    call.eraseFromParent();
  }

  // The optimizer also makes getc(stdin) of getchar().
  static bool ReadsStandardInput(const llvm::CallBase& call) {
    const llvm::StringRef name = CalleeName(call);
    return (name.contains("get") || name.contains("fread") || name.contains("scanf")) &&
           llvm::any_of(call.args(), [](const llvm::Value* argument) {
             const auto* load = llvm::dyn_cast<llvm::LoadInst>(argument);
             return load != nullptr && load->getPointerOperand()->getName() == "stdin";
           });
  }

  // Its hook went in before the optimizer, so inlined copies share a place.
  void NameAssemblyWrite(llvm::CallBase& hook) {
    const auto* bytes = llvm::dyn_cast<llvm::ConstantInt>(hook.getArgOperand(1));
    auto* place = llvm::dyn_cast<llvm::GlobalVariable>(hook.getArgOperand(3)->stripPointerCasts());
    const std::optional<std::string> fields =
        bytes == nullptr ? std::nullopt
                         : names_.Describe(hook, hook.getArgOperand(0), bytes->getZExtValue());
    if (!fields || place == nullptr) return;
    auto* own =
        new llvm::GlobalVariable(hooks_.module(), place->getValueType(), false, place->getLinkage(),
                                 place->getInitializer(), place->getName());
    own->copyAttributesFrom(place);
    hooks_.SetFields(*own, *fields);
    hook.setArgOperand(3, llvm::ConstantExpr::getPointerCast(own, hooks_.pointer()));
  }

  // Whether the user's code calls code whose steps the user would not know by their own lines.
  static bool EntersLibrary(const llvm::CallBase& call) {
    const llvm::Function* callee = Callee(call);
    const llvm::DISubprogram* source = callee == nullptr ? nullptr : callee->getSubprogram();
    if (HookName(call) != "allocate" &&
        (source == nullptr || callee->isDeclaration() || !IsInLibrary(*source)))
      return false;
    const llvm::DILocation* location = UserLocation(call);
    return location != nullptr && !IsInLibrary(*location->getScope());
  }

  void HookCall(llvm::CallBase& call) {
    llvm::IRBuilder<> builder(&call);
    if (HookName(call) == "reached") {
      llvm::Value* flag = builder.CreateGEP(builder.getInt8Ty(), call.getArgOperand(0),
                                            hooks_.Word(offsetof(Place, reached)));
      Unsanitized(builder.CreateStore(builder.getInt8(1), flag));
      call.eraseFromParent();
      return;
    }
    if (HookName(call) == "before_write") return NameAssemblyWrite(call);
    if (EntersLibrary(call)) hooks_.Call(builder, "enter_library", {PlaceOf(call)});
    if (call.isInlineAsm() || !HookName(call).empty()) return;
    // The copy of an argument passed by value is made by code that LLVM adds later.
    for (unsigned i = 0; i < call.arg_size(); ++i) {
      if (call.isByValArgument(i))
        HookLoad(call, call.getArgOperand(i), BytesOf(call.getParamByValType(i)), llvm::Align(1));
    }
    const llvm::Function* callee = Callee(call);
    const llvm::StringRef name = CalleeName(call);
    if ((callee != nullptr && !callee->isDeclarationForLinker()) || HasPrefix(name, "__ubsan_") ||
        HasPrefix(name, "__sanitizer_") || call.hasFnAttr(llvm::Attribute::ReturnsTwice)) {
      return;
    }
    if (ReadsStandardInput(call))
      hooks_.Refuse(call,
                    "a call of " + name +
                        ", which reads standard input; put the settings in a file or the adapter");
    if (HasPrefix(name, "pmem_mem") || HasPrefix(name, "pmem2_get_mem") ||
        HasPrefix(name, "pmemobj_mem"))
      hooks_.NoteStreaming();
    llvm::GlobalVariable* place = hooks_.NewPlace(
        call.hasFnAttr(kInHelperAttribute) ? PlaceKind::kInHelper : PlaceKind::kCall, call, name);
    if (const std::optional<std::string> fields = object_names_.Describe(call, 0))
      hooks_.SetFields(*place, *fields);
    builder.SetInsertPoint(&call);
    llvm::Value* target =
        hooks_.Call(builder, "call", {call.getCalledOperand(), place}, hooks_.pointer());
    call.setCalledOperand(builder.CreatePointerCast(target, call.getCalledOperand()->getType()));
    if (call.isMustTailCall()) return;
    builder.SetInsertPoint(PointAfter(call));
    hooks_.Call(builder, "return", {place});
  }

  uint64_t BytesOf(llvm::Type* type) const {
    return hooks_.module().getDataLayout().getTypeStoreSize(type);
  }
  llvm::GlobalVariable* PlaceOf(const llvm::Instruction& at) {
    return hooks_.NewPlace(PlaceKind::kAccess, at);
  }
  llvm::GlobalVariable* PlaceOf(const llvm::Instruction& at, const llvm::Value* address,
                                uint64_t bytes) {
    llvm::GlobalVariable* place = PlaceOf(at);
    std::optional<std::string> fields = names_.Describe(at, address, bytes);
    if (fields && fields->empty()) fields = object_names_.Describe(at, bytes).value_or("");
    if (fields) hooks_.SetFields(*place, *fields);
    return place;
  }
  llvm::GlobalVariable* PlaceOfWrite(const llvm::MemIntrinsic& write) {
    const auto* length = llvm::dyn_cast<llvm::ConstantInt>(write.getLength());
    return PlaceOf(write, write.getRawDest(),
                   length == nullptr ? kLineBytes : length->getZExtValue());
  }

  Hooks& hooks_;
  llvm::Function& function_;
  FieldNames names_;
  const ObjectNames& object_names_;
  llvm::SmallPtrSet<const llvm::Value*, 16> private_variables_;
};

}  // namespace

void HookAccesses(Hooks& hooks) {
  const ObjectNames object_names(hooks.module());
  for (llvm::Function& function : hooks.module()) {
    if (function.getSection() == "crashline_text" &&
        !function.hasFnAttribute(llvm::Attribute::Naked))
      FunctionHooker(hooks, function, object_names).Run();
  }
}

}  // namespace crashline::pass
