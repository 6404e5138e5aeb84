// Tells the runtime which values a function still needs, wherever its thread may stop. An
// exhaustive search then knows a thread by those, and not by all that it has read: a call that
// retries is like one that has just begun. See Traces::Rehash.

#include "llvm/ADT/BitVector.h"
#include "llvm/ADT/DenseMap.h"
#include "llvm/ADT/PostOrderIterator.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "shadow_pm/pass/steps.h"

namespace crashline::pass {
namespace {

// Beyond these it would cost much code, and few states would meet.
constexpr unsigned kMaxInstructions = 2000;
constexpr unsigned kMaxValues = 10;
constexpr uint64_t kMaxValueBits = 128;

// What it keeps on its stack is not in any value.
bool KeepsAllInValues(const llvm::Function& function) {
  return !function.isVarArg() && !function.callsFunctionThatReturnsTwice() &&
         llvm::none_of(function.args(),
                       [](const llvm::Argument& each) { return each.hasByValAttr(); }) &&
         llvm::none_of(llvm::instructions(function), [](const llvm::Instruction& each) {
           return llvm::isa<llvm::AllocaInst>(each);
         });
}

bool MayStopAt(const llvm::Instruction& instruction) {
  if (IsSanitizers(instruction)) return false;
  if (const auto* call = llvm::dyn_cast<llvm::CallBase>(&instruction)) {
    return HookName(*call) == "allocate" ||
           (!call->isInlineAsm() && !llvm::isa<llvm::IntrinsicInst>(call) &&
            HookName(*call).empty() && !call->doesNotAccessMemory());
  }
  const auto* store = llvm::dyn_cast<llvm::StoreInst>(&instruction);
  return llvm::isa<llvm::LoadInst, llvm::AtomicRMWInst, llvm::AtomicCmpXchgInst>(instruction) ||
         (store != nullptr && store->getOrdering() == llvm::AtomicOrdering::SequentiallyConsistent);
}

class Liveness {
 public:
  explicit Liveness(llvm::Function& function) {
    const llvm::ReversePostOrderTraversal<llvm::Function*> order(&function);
    blocks_.assign(order.begin(), order.end());
    for (llvm::BasicBlock* block : blocks_) {
      for (llvm::Instruction& instruction : *block) Number(instruction);
    }
    for (bool has_changed = true; std::exchange(has_changed, false);) {
      for (llvm::BasicBlock* block : llvm::reverse(blocks_)) {
        llvm::BitVector live = AtEndOf(*block);
        for (const llvm::Instruction& instruction : llvm::reverse(*block))
          StepBack(instruction, live);
        has_changed |= live != at_start_[block];
        at_start_[block] = std::move(live);
      }
    }
  }

  using Point = std::pair<llvm::Instruction*, llvm::SmallVector<llvm::Instruction*>>;

  // Each instruction at which the thread may stop, with the values that are live before it.
  std::vector<Point> Points() {
    std::vector<Point> points;
    for (llvm::BasicBlock* block : blocks_) {
      llvm::BitVector live = AtEndOf(*block);
      for (llvm::Instruction& instruction : llvm::reverse(*block)) {
        StepBack(instruction, live);
        if (!MayStopAt(instruction) || live.count() > kMaxValues) continue;
        points.push_back({&instruction, {}});
        for (const unsigned number : live.set_bits())
          points.back().second.push_back(values_[number]);
      }
    }
    return points;
  }

 private:
  // What follows from the arguments alone gets no number, as the caller's state has it.
  void Number(llvm::Instruction& instruction) {
    const bool varies = llvm::isa<llvm::PHINode, llvm::CallBase, llvm::FreezeInst>(instruction) ||
                        instruction.isEHPad() || instruction.mayReadFromMemory() ||
                        llvm::any_of(instruction.operands(), [this](const llvm::Value* operand) {
                          return numbers_.count(operand) != 0;
                        });
    if (!varies || instruction.use_empty()) return;
    numbers_[&instruction] = values_.size();
    values_.push_back(&instruction);
  }

  llvm::BitVector AtEndOf(llvm::BasicBlock& block) {
    llvm::BitVector live(values_.size());
    for (llvm::BasicBlock* next : llvm::successors(&block)) {
      live |= at_start_[next];
      for (const llvm::PHINode& phi : next->phis())
        Mark(phi.getIncomingValueForBlock(&block), true, live);
    }
    return live;
  }

  void StepBack(const llvm::Instruction& instruction, llvm::BitVector& live) const {
    Mark(&instruction, false, live);
    if (llvm::isa<llvm::PHINode>(instruction)) return;
    for (const llvm::Value* operand : instruction.operands()) Mark(operand, true, live);
  }

  void Mark(const llvm::Value* value, bool is_live, llvm::BitVector& live) const {
    if (const auto found = numbers_.find(value); found != numbers_.end())
      live[found->second] = is_live;
  }

  std::vector<llvm::BasicBlock*> blocks_;
  std::vector<llvm::Instruction*> values_;
  llvm::DenseMap<const llvm::Value*, unsigned> numbers_;
  llvm::DenseMap<const llvm::BasicBlock*, llvm::BitVector> at_start_;
};

// 0 for a type that cannot be passed as words.
uint64_t BitsOf(const llvm::Type* type) {
  if (type->isPointerTy()) return 64;
  const uint64_t bits = type->getPrimitiveSizeInBits();
  return bits <= kMaxValueBits && !type->isX86_FP80Ty() ? bits : 0;
}

void AddWords(Hooks& hooks, llvm::IRBuilder<>& builder, llvm::Value* value,
              llvm::SmallVectorImpl<llvm::Value*>& words) {
  const uint64_t bits = BitsOf(value->getType());
  value = builder.CreateBitOrPointerCast(value, builder.getIntNTy(bits));
  words.push_back(builder.CreateZExtOrTrunc(value, hooks.word()));
  if (bits > 64) words.push_back(builder.CreateTrunc(builder.CreateLShr(value, 64), hooks.word()));
}

// The laps of a wait are known to be alike, though a back-off's delay grows.
void DropPointsInWaits(llvm::Function& function, std::vector<Liveness::Point>& points) {
  llvm::SmallVector<const llvm::BasicBlock*> headers;
  for (const llvm::Instruction& instruction : llvm::instructions(function)) {
    if (HookName(instruction) == "lap") headers.push_back(instruction.getParent());
  }
  if (headers.empty()) return;
  const llvm::LoopInfo loops{llvm::DominatorTree(function)};
  llvm::erase_if(points, [&](const Liveness::Point& point) {
    return llvm::any_of(headers, [&](const llvm::BasicBlock* header) {
      return loops.getLoopFor(header)->contains(point.first);
    });
  });
}

// What the thread knew when it entered the function, or 0.
llvm::Value* AddFrameHook(Hooks& hooks, llvm::Function& function) {
  llvm::Instruction* first = &function.getEntryBlock().front();
  llvm::IRBuilder<> builder(first);
  llvm::CallInst* frame = hooks.Call(builder, "frame", {}, hooks.word());
  return GuardCall(*frame, kRehashesSymbol);
}

void MarkFunction(Hooks& hooks, llvm::Function& function) {
  std::vector<Liveness::Point> points = Liveness(function).Points();
  DropPointsInWaits(function, points);
  llvm::erase_if(points, [](const Liveness::Point& point) {
    return llvm::any_of(point.second,
                        [](const llvm::Value* value) { return BitsOf(value->getType()) == 0; });
  });
  if (points.empty()) return;
  // Else a register's garbage would tell states apart.
  for (llvm::Instruction& instruction : llvm::instructions(function)) {
    for (llvm::Use& operand : instruction.operands()) {
      if (llvm::isa<llvm::PHINode>(instruction) && llvm::isa<llvm::UndefValue>(operand))
        operand = llvm::Constant::getNullValue(operand->getType());
    }
  }
  llvm::Value* frame = AddFrameHook(hooks, function);
  const llvm::FunctionCallee hook = hooks.module().getOrInsertFunction(
      "crashline_rt_rehash",
      llvm::FunctionType::get(llvm::Type::getVoidTy(function.getContext()),
                              {hooks.word(), hooks.word()}, /*isVarArg=*/true));
  uint64_t number = 0;
  for (const auto& [instruction, values] : points) {
    llvm::IRBuilder<> builder(instruction);
    llvm::SmallVector<llvm::Value*> words = {frame, nullptr};
    for (llvm::Value* value : values) AddWords(hooks, builder, value, words);
    words[1] = hooks.Word(++number * kRehashedWordsLimit + words.size() - 2);
    builder.CreateCall(hook, words)->setDoesNotThrow();
  }
}

}  // namespace

void MarkLiveValues(Hooks& hooks) {
  static_assert(2 * kMaxValues < kRehashedWordsLimit);
  for (llvm::Function& function : hooks.module()) {
    if (function.getSection() == "crashline_text" &&
        !function.hasFnAttribute(llvm::Attribute::Naked) &&
        function.getInstructionCount() <= kMaxInstructions && KeepsAllInValues(function))
      MarkFunction(hooks, function);
  }
}

}  // namespace crashline::pass
