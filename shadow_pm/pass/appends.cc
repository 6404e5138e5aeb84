#include "shadow_pm/pass/appends.h"

#include <algorithm>
#include <array>

#include "llvm/ADT/SetVector.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/Instructions.h"
#include "llvm/IR/IntrinsicInst.h"

namespace crashline::pass {
namespace {

constexpr std::array<llvm::StringRef, 9> kAppendNames = {
    "push_back", "emplace_back", "push_front", "emplace_front", "push",
    "emplace",   "insert",       "append",     "operator+="};
constexpr std::array<llvm::StringRef, 12> kContainerHeaders = {
    "/stl_vector.h",   "/vector.tcc",     "/stl_bvector.h",  "/stl_deque.h",
    "/deque.tcc",      "/stl_list.h",     "/stl_queue.h",    "/stl_stack.h",
    "/basic_string.h", "/stl_multiset.h", "/stl_multimap.h", "/forward_list.h"};

bool IsOfStandardLibrary(const llvm::DISubprogram* function) {
  return function != nullptr && function->getFilename().contains("/c++/");
}

bool IsOfContainer(const llvm::DISubprogram* function) {
  return IsOfStandardLibrary(function) &&
         llvm::is_contained(kContainerHeaders,
                            function->getFilename().substr(function->getFilename().rfind('/')));
}

bool IsAppendFunction(const llvm::DISubprogram* function) {
  return IsOfContainer(function) &&
         llvm::is_contained(kAppendNames, function->getName().split('<').first);
}

// Whether the instruction is library code within a function that matches.
bool IsInlinedFrom(const llvm::Instruction& instruction,
                   bool (*matches)(const llvm::DISubprogram*)) {
  for (const llvm::DILocation* at = instruction.getDebugLoc().get();
       at != nullptr && at->getInlinedAt() != nullptr &&
       IsOfStandardLibrary(at->getScope()->getSubprogram());
       at = at->getInlinedAt()) {
    if (matches(at->getScope()->getSubprogram())) return true;
  }
  return false;
}

bool OnlyThrows(const llvm::BasicBlock& block) {
  return block.isLandingPad() || llvm::any_of(block, [](const llvm::Instruction& each) {
           const auto* call = llvm::dyn_cast<llvm::CallBase>(&each);
           return call != nullptr && call->doesNotReturn() &&
                  call->getCalledFunction() != nullptr &&
                  call->getCalledFunction()->getName().contains("__throw_") && IsAppend(each);
         });
}

}  // namespace

bool IsAppend(const llvm::Instruction& instruction) {
  const auto* call = llvm::dyn_cast<llvm::CallBase>(&instruction);
  const llvm::Function* callee = call == nullptr ? nullptr : call->getCalledFunction();
  return (callee != nullptr && IsAppendFunction(callee->getSubprogram())) ||
         IsInlinedFrom(instruction, IsAppendFunction);
}

bool LooksAtContainer(const llvm::Instruction& instruction) {
  return instruction.mayReadFromMemory() &&
         IsInlinedFrom(instruction, [](const llvm::DISubprogram* function) {
           return IsOfContainer(function) && function->getName() != "operator[]";
         });
}

bool IsReload(const llvm::Value* value) {
  const auto* load = llvm::dyn_cast<llvm::LoadInst>(value);
  if (load == nullptr || LooksAtContainer(*load)) return false;
  const auto is_call = [](const llvm::Instruction& each) {
    return llvm::isa<llvm::CallBase>(each) && !llvm::isa<llvm::DbgInfoIntrinsic>(each) &&
           IsAppend(each);
  };
  const llvm::BasicBlock& block = *load->getParent();
  return std::any_of(block.begin(), load->getIterator(), is_call) ||
         llvm::any_of(llvm::predecessors(&block), [&](const llvm::BasicBlock* before) {
           return llvm::any_of(*before, is_call);
         });
}

llvm::Value* BeforeReload(const llvm::Loop& loop, llvm::Value* value) {
  auto* phi = llvm::dyn_cast<llvm::PHINode>(value);
  if (phi == nullptr || phi->getParent() == loop.getHeader() || phi->getNumIncomingValues() != 2)
    return value;
  for (const unsigned side : {0, 1}) {
    llvm::Value* other = phi->getIncomingValue(1 - side);
    if (IsReload(phi->getIncomingValue(side)) &&
        IsAppend(*phi->getIncomingBlock(1 - side)->getTerminator()))
      return other;
  }
  return value;
}

bool AppendRejoins(const llvm::Loop& loop, llvm::BasicBlock& from,
                   llvm::function_ref<bool(const llvm::BasicBlock&)> is_needed_block,
                   llvm::function_ref<bool(llvm::PHINode&)> is_needed_value) {
  llvm::SmallSetVector<llvm::BasicBlock*, 16> passed;
  passed.insert(&from);
  llvm::BasicBlock* join = nullptr;
  for (size_t index = 0; index < passed.size(); ++index) {
    for (llvm::BasicBlock* next : llvm::successors(passed[index])) {
      if (OnlyThrows(*next)) continue;
      if (!loop.contains(next)) return false;
      const llvm::Instruction& end = *next->getTerminator();
      if (next != loop.getHeader() && !is_needed_block(*next) &&
          (end.getNumSuccessors() == 1 || IsAppend(end))) {
        passed.insert(next);
      } else if (join == nullptr || join == next) {
        join = next;
      } else {
        return false;
      }
    }
  }
  return join != nullptr && llvm::none_of(join->phis(), [&](llvm::PHINode& phi) {
           llvm::SmallPtrSet<const llvm::Value*, 2> values;
           for (llvm::BasicBlock* before : phi.blocks()) {
             llvm::Value* value = phi.getIncomingValueForBlock(before);
             if (passed.contains(before) && !IsReload(value) && BeforeReload(loop, value) == value)
               values.insert(value);
           }
           return values.size() > 1 && is_needed_value(phi);
         });
}

}  // namespace crashline::pass
