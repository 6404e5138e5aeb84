// Tells the runtime, lap by lap, the values that decide a loop's course: the
// backward slice of its exits and of its writes. If those repeat, the loop is
// endless, however its other variables count on. The hooks are skipped until a
// call has used up its steps; see harness/process/steps/loop_watch.h. A loop with no
// such variable at all is a wait; see harness/process/threads/wait_loops.h.

#include "llvm/ADT/SetVector.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/PostDominators.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/IntrinsicInst.h"
#include "shadow_pm/pass/appends.h"
#include "shadow_pm/pass/steps.h"

namespace crashline::pass {
namespace {

// A larger loop is hardly a wait, and slicing it would slow the build.
constexpr unsigned kMaxLoopBlocks = 64;

bool IsSleep(const llvm::CallBase& call) {
  const llvm::StringRef name = CalleeName(call);
  return name == "sched_yield" || name == "nanosleep" || name == "usleep" || name == "sleep";
}

bool IsPure(const llvm::CallBase& call) {
  return !call.isInlineAsm() && call.doesNotAccessMemory() && call.doesNotThrow();
}

// It returns, and changes nothing that the program could read.
bool IsIdle(const llvm::CallBase& call) {
  if (call.isInlineAsm()) return call.arg_size() == 0;
  const llvm::StringRef name = CalleeName(call);
  const llvm::StringRef hook = HookName(call);
  return IsSleep(call) || IsPure(call) || name == "llvm.x86.sse2.pause" || name == "llvm.assume" ||
         HasPrefix(name, "llvm.lifetime.") || HasPrefix(name, "llvm.dbg.") ||
         HasPrefix(name, "llvm.experimental.noalias.") || HasPrefix(name, "__sanitizer_cov") ||
         hook == "persist" || hook == "enter_site" || hook == "leave_site" || hook == "reached";
}

// Whether only this function's own loads can see what is stored there.
bool StaysLocal(const llvm::Value& address) {
  return llvm::all_of(address.users(), [&](const llvm::User* user) {
    if (const auto* store = llvm::dyn_cast<llvm::StoreInst>(user))
      return store->getValueOperand() != &address;
    if (const auto* call = llvm::dyn_cast<llvm::CallBase>(user))
      return IsIdle(*call) && !call->getType()->isPointerTy();
    if (llvm::isa<llvm::GetElementPtrInst, llvm::BitCastInst>(user)) return StaysLocal(*user);
    return llvm::isa<llvm::LoadInst>(user);
  });
}

const llvm::Value* LocalVariableAt(const llvm::Value* address) {
  const llvm::Value* object = llvm::getUnderlyingObject(address, /*MaxLookup=*/0);
  return llvm::isa<llvm::AllocaInst>(object) && StaysLocal(*object) ? object : nullptr;
}

// What `value` adds a constant to, or null.
const llvm::Value* Incremented(const llvm::Value* value) {
  const auto* sum = llvm::dyn_cast<llvm::BinaryOperator>(value);
  return sum != nullptr && sum->getOpcode() == llvm::Instruction::Add &&
                 llvm::isa<llvm::ConstantInt>(sum->getOperand(1))
             ? sum->getOperand(0)
             : nullptr;
}

bool IsInduction(const llvm::Value* value) {
  const auto* phi = llvm::dyn_cast_or_null<llvm::PHINode>(value);
  return phi != nullptr && phi->getNumIncomingValues() == 2 &&
         llvm::any_of(phi->incoming_values(),
                      [phi](const llvm::Value* next) { return Incremented(next) == phi; });
}

// Whether it adds to a word, and nothing else sees what was there.
bool IsTally(const llvm::Instruction& write) {
  if (const auto* update = llvm::dyn_cast<llvm::AtomicRMWInst>(&write))
    return update->getOperation() == llvm::AtomicRMWInst::Add && update->use_empty();
  const auto* store = llvm::dyn_cast<llvm::StoreInst>(&write);
  const auto* load =
      store == nullptr
          ? nullptr
          : llvm::dyn_cast_or_null<llvm::LoadInst>(Incremented(store->getValueOperand()));
  return load != nullptr && load->getParent() == store->getParent() && load->hasOneUse() &&
         store->getValueOperand()->hasOneUse() &&
         load->getPointerOperand() == store->getPointerOperand();
}

class LoopSlice {
 public:
  LoopSlice(const llvm::Loop& loop, const llvm::PostDominatorTree& post_dominators)
      : loop_(loop), post_dominators_(post_dominators) {}

  // The reads and the variables of the header that are in the slice. False if
  // they do not decide the loop, or would never repeat.
  bool Find(llvm::SmallVectorImpl<llvm::Instruction*>& inputs) {
    for (size_t known = SIZE_MAX; known != values_.size() + needed_blocks_.size();) {
      known = values_.size() + needed_blocks_.size();
      for (llvm::BasicBlock* block : loop_.blocks()) {
        if (!llvm::all_of(*block, [this](llvm::Instruction& each) { return Visit(each); }))
          return false;
      }
    }
    for (llvm::Instruction* value : values_) {
      if (has_appends_ && LooksAtContainer(*value)) return false;
      const bool is_carried =
          llvm::isa<llvm::PHINode>(value) && value->getParent() == loop_.getHeader();
      if (!is_carried && !JoinsReload(*value) &&
          (!value->mayReadFromMemory() || llvm::isa<llvm::CallBase>(value)))
        continue;
      const llvm::Type* type = llvm::isa<llvm::AtomicCmpXchgInst>(value)
                                   ? value->getOperand(1)->getType()
                                   : value->getType();
      const bool fits =
          type->isPointerTy() || (type->isIntegerTy() && type->getIntegerBitWidth() <= 64);
      if (!fits || (is_carried && IsInduction(value))) return false;
      inputs.push_back(value);
    }
    return true;
  }

  // Whether each lap depends on memory alone, and so does all that comes after the loop.
  bool IsWait() {
    for (llvm::BasicBlock* block : loop_.blocks()) {
      for (llvm::Instruction& each : *block) {
        if (llvm::isa<llvm::StoreInst>(each) && !IsSanitizers(each) && !IsTally(each)) return false;
        if (llvm::any_of(each.users(), [this](llvm::User* user) {
              return !loop_.contains(llvm::cast<llvm::Instruction>(user));
            }))
          Need(&each);
      }
    }
    llvm::SmallVector<llvm::Instruction*> inputs;
    return Find(inputs) && !has_appends_ && !inputs.empty() &&
           llvm::none_of(inputs, [](const llvm::Instruction* input) {
             return llvm::isa<llvm::PHINode>(input) ||
                    llvm::isa<llvm::AllocaInst>(
                        llvm::getUnderlyingObject(input->getOperand(0), /*MaxLookup=*/0));
           });
  }

 private:
  bool Visit(llvm::Instruction& instruction) {
    if (IsSanitizers(instruction) && !instruction.isTerminator() && !values_.contains(&instruction))
      return true;
    if (!values_.contains(&instruction) && IsMereAppend(instruction)) {
      has_appends_ = true;
      return true;
    }
    if (auto* call = llvm::dyn_cast<llvm::CallBase>(&instruction)) {
      if (!IsIdle(*call) || (values_.contains(call) && !IsPure(*call))) return false;
    } else if (instruction.isTerminator()) {
      if (instruction.getNumSuccessors() > 1 && Matters(*instruction.getParent()))
        NeedOperands(instruction);
    } else if (auto* store = llvm::dyn_cast<llvm::StoreInst>(&instruction)) {
      VisitStore(*store);
    } else if (llvm::isa<llvm::AtomicRMWInst, llvm::AtomicCmpXchgInst>(instruction)) {
      NeedOperands(instruction);
    } else if (llvm::isa<llvm::VAArgInst>(instruction)) {
      return false;
    }
    if (!values_.contains(&instruction)) return true;
    NeedOperands(instruction);
    if (const auto* load = llvm::dyn_cast<llvm::LoadInst>(&instruction))
      variables_read_.insert(LocalVariableAt(load->getPointerOperand()));
    return true;
  }

  // A walk round a cycle is endless even while it fills a vector.
  bool IsMereAppend(llvm::Instruction& instruction) const {
    if (!IsAppend(instruction)) return false;
    return !instruction.isTerminator() ||
           AppendRejoins(
               loop_, *instruction.getParent(),
               [this](const llvm::BasicBlock& block) { return needed_blocks_.contains(&block); },
               [this](llvm::PHINode& phi) { return values_.contains(&phi); });
  }

  // Such a value is told in place of the load, which only a few laps run.
  bool JoinsReload(llvm::Instruction& instruction) const {
    return llvm::isa<llvm::PHINode>(instruction) &&
           llvm::any_of(instruction.operand_values(), [this](llvm::Value* each) {
             return IsReload(each) || BeforeReload(loop_, each) != each;
           });
  }

  void VisitStore(llvm::StoreInst& store) {
    const llvm::Value* variable = LocalVariableAt(store.getPointerOperand());
    if (variable != nullptr && !variables_read_.contains(variable)) return;
    // A counter changes at each store, so the slice cannot read it unnoticed.
    const llvm::Value* counted = Incremented(store.getValueOperand());
    if (!llvm::isa_and_nonnull<llvm::LoadInst>(counted) && !IsInduction(counted))
      Need(store.getValueOperand());
    Need(store.getPointerOperand());
    needed_blocks_.insert(store.getParent());
  }

  // Whether the way that `branch` takes decides an exit or anything in the slice.
  bool Matters(llvm::BasicBlock& branch) const {
    const llvm::DomTreeNode* node = post_dominators_.getNode(&branch);
    llvm::BasicBlock* join =
        node == nullptr || node->getIDom() == nullptr ? nullptr : node->getIDom()->getBlock();
    if (join == nullptr || !loop_.contains(join)) return true;
    llvm::SmallSetVector<llvm::BasicBlock*, 8> between;
    between.insert(llvm::succ_begin(&branch), llvm::succ_end(&branch));
    for (size_t index = 0; index < between.size(); ++index) {
      llvm::BasicBlock* block = between[index];
      if (block == join) continue;
      if (!loop_.contains(block) || block == loop_.getHeader() || needed_blocks_.contains(block))
        return true;
      if (auto* invoke = llvm::dyn_cast<llvm::InvokeInst>(block->getTerminator())) {
        between.insert(invoke->getNormalDest());
      } else {
        between.insert(llvm::succ_begin(block), llvm::succ_end(block));
      }
    }
    return llvm::any_of(join->phis(),
                        [this](llvm::PHINode& phi) { return values_.contains(&phi); });
  }

  void NeedOperands(llvm::Instruction& instruction) {
    needed_blocks_.insert(instruction.getParent());
    for (llvm::Value* operand : instruction.operands()) {
      if (llvm::isa<llvm::PHINode>(instruction)) operand = BeforeReload(loop_, operand);
      if (llvm::isa<llvm::PHINode>(instruction) && IsReload(operand)) {
        has_appends_ = true;
        llvm::Value* address = llvm::cast<llvm::LoadInst>(operand)->getPointerOperand();
        variables_read_.insert(LocalVariableAt(address));
        operand = address->stripInBoundsConstantOffsets();
      }
      Need(operand);
    }
  }

  void Need(llvm::Value* value) {
    auto* instruction = llvm::dyn_cast<llvm::Instruction>(value);
    if (instruction == nullptr || !loop_.contains(instruction)) return;
    values_.insert(instruction);
    if (const auto* load = llvm::dyn_cast<llvm::LoadInst>(instruction))
      variables_read_.insert(LocalVariableAt(load->getPointerOperand()));
  }

  const llvm::Loop& loop_;
  const llvm::PostDominatorTree& post_dominators_;
  llvm::SetVector<llvm::Instruction*> values_;
  llvm::SmallPtrSet<const llvm::BasicBlock*, 16> needed_blocks_;
  llvm::SmallPtrSet<const llvm::Value*, 8> variables_read_;
  bool has_appends_ = false;
};

// Only its address is used.
llvm::Value* NewLoopName(Hooks& hooks) {
  return new llvm::GlobalVariable(hooks.module(), hooks.word(), /*isConstant=*/true,
                                  llvm::GlobalValue::PrivateLinkage, hooks.Word(0));
}

void AddLoopHooks(Hooks& hooks, const llvm::Loop& loop, llvm::ArrayRef<llvm::Instruction*> inputs) {
  llvm::Value* name = NewLoopName(hooks);
  const auto tell = [&](llvm::Instruction* before, LoopEvent event, llvm::Value* value) {
    llvm::IRBuilder<> builder(before);
    if (llvm::isa<llvm::AtomicCmpXchgInst>(value)) value = builder.CreateExtractValue(value, 0);
    if (value->getType()->isPointerTy()) value = builder.CreatePtrToInt(value, hooks.word());
    hooks.Call(builder, "loop", {name, hooks.Word(static_cast<uint64_t>(event)), value});
  };
  llvm::Instruction* top = &*loop.getHeader()->getFirstInsertionPt();
  // The lap's own hook carries one variable, as most loops have no more.
  const auto* carried = llvm::find_if(inputs, [&](const llvm::Instruction* input) {
    return llvm::isa<llvm::PHINode>(input) && input->getParent() == loop.getHeader();
  });
  tell(top, LoopEvent::kLap,
       carried == inputs.end() ? static_cast<llvm::Value*>(hooks.Word(0)) : *carried);
  for (llvm::Instruction* const& input : inputs) {
    if (&input != carried)
      tell(!llvm::isa<llvm::PHINode>(input)         ? input->getNextNode()
           : input->getParent() == loop.getHeader() ? top
                                                    : &*input->getParent()->getFirstInsertionPt(),
           LoopEvent::kValue, input);
  }
  llvm::SmallVector<llvm::BasicBlock*> exits;
  loop.getUniqueExitBlocks(exits);
  for (llvm::BasicBlock* exit : exits)
    tell(&*exit->getFirstInsertionPt(), LoopEvent::kExit, hooks.Word(0));
}

void AddWaitHook(Hooks& hooks, const llvm::Loop& loop) {
  llvm::MDNode* mark = llvm::MDNode::get(hooks.module().getContext(), {});
  for (llvm::BasicBlock* block : loop.blocks()) {
    for (llvm::Instruction& write : *block) {
      if (IsSanitizers(write) || !IsTally(write)) continue;
      write.setMetadata(kTallyMetadata, mark);
      if (llvm::isa<llvm::StoreInst>(write))
        llvm::cast<llvm::Instruction>(llvm::cast<llvm::User>(write.getOperand(0))->getOperand(0))
            ->setMetadata(kTallyMetadata, mark);
    }
  }
  llvm::BasicBlock* header = loop.getHeader();
  llvm::IRBuilder<> builder(&header->front());
  llvm::PHINode* is_repeat = builder.CreatePHI(hooks.word(), 2);
  for (llvm::BasicBlock* before : llvm::predecessors(header))
    is_repeat->addIncoming(hooks.Word(static_cast<uint64_t>(loop.contains(before))), before);
  builder.SetInsertPoint(&*header->getFirstInsertionPt());
  hooks.Call(builder, "lap", {NewLoopName(hooks), is_repeat});
}

}  // namespace

void MarkLoops(Hooks& hooks) {
  for (llvm::Function& function : hooks.module()) {
    if (function.getSection() != "crashline_text" || function.size() < 2) continue;
    const llvm::DominatorTree dominators(function);
    const llvm::LoopInfo loops(dominators);
    if (loops.empty()) continue;
    const llvm::PostDominatorTree post_dominators(function);
    // All are sliced first, as one loop's hooks are calls in another.
    std::vector<std::pair<const llvm::Loop*, llvm::SmallVector<llvm::Instruction*>>> marked;
    for (const llvm::Loop* loop : loops.getLoopsInPreorder()) {
      llvm::SmallVector<llvm::Instruction*> inputs;
      if (loop->getNumBlocks() <= kMaxLoopBlocks && LoopSlice(*loop, post_dominators).Find(inputs))
        marked.emplace_back(loop, std::move(inputs));
    }
    std::vector<const llvm::Loop*> waits;
    for (const auto& [loop, inputs] : marked) {
      if (LoopSlice(*loop, post_dominators).IsWait()) waits.push_back(loop);
    }
    for (const auto& [loop, inputs] : marked) AddLoopHooks(hooks, *loop, inputs);
    for (const llvm::Loop* loop : waits) AddWaitHook(hooks, *loop);
  }
}

}  // namespace crashline::pass
