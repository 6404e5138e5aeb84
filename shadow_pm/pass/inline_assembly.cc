#include <algorithm>
#include <string>
#include <vector>

#include "llvm/IR/InlineAsm.h"
#include "shadow_pm/pass/assembly.h"
#include "shadow_pm/pass/steps.h"

namespace crashline::pass {
namespace {

using shadow::AsmEffect;

struct Operands {
  std::vector<shadow::AsmOperand> shapes;
  std::vector<llvm::Value*> inputs;  // Null for a register that is only written.
};

bool AllowsOnly(const llvm::InlineAsm::ConstraintInfo& constraint,
                std::initializer_list<llvm::StringRef> codes) {
  return !constraint.Codes.empty() && llvm::all_of(constraint.Codes, [&](llvm::StringRef code) {
    return llvm::is_contained(codes, code);
  });
}

bool IsInVectorRegister(const llvm::InlineAsm::ConstraintInfo& constraint) {
  return llvm::any_of(constraint.Codes, [](llvm::StringRef code) {
    return code == "x" || code == "v" || code == "y" || code == "k" || HasPrefix(code, "Y") ||
           code.contains("mm");
  });
}

// The shapes point into `constraints`.
Operands ReadOperands(const llvm::CallInst& call,
                      const llvm::InlineAsm::ConstraintInfoVector& constraints) {
  const llvm::DataLayout& layout = call.getModule()->getDataLayout();
  Operands operands;
  unsigned argument = 0;
  unsigned result = 0;
  for (const llvm::InlineAsm::ConstraintInfo& constraint : constraints) {
    if (constraint.Type == llvm::InlineAsm::isClobber) continue;
    llvm::Value* input = nullptr;
    llvm::Type* type = nullptr;
    if (constraint.Type == llvm::InlineAsm::isOutput && !constraint.isIndirect) {
      type = call.getType()->isStructTy() ? call.getType()->getStructElementType(result++)
                                          : call.getType();
    } else {
      input = call.getArgOperand(argument);
      type = constraint.isIndirect ? call.getAttributes().getParamElementType(argument)
                                   : input->getType();
      ++argument;
    }
    shadow::AsmOperand shape = {
        .is_memory = constraint.isIndirect || AllowsOnly(constraint, {"p"}),
        .is_constant =
            AllowsOnly(constraint, {"i", "n", "s", "e", "I", "J", "K", "L", "M", "N", "O", "Z"}),
        .is_pointer = type != nullptr && type->isPointerTy(),
        .is_vector = !constraint.isIndirect && IsInVectorRegister(constraint)};
    if (type != nullptr && type->isSized()) shape.bytes = layout.getTypeStoreSize(type);
    if (constraint.Codes.size() == 1 && constraint.Codes[0].starts_with('{')) {
      shape.fixed = std::string_view(constraint.Codes[0]).substr(1, constraint.Codes[0].size() - 2);
    }
    operands.shapes.push_back(shape);
    operands.inputs.push_back(input);
  }
  for (size_t i = 0; i < operands.inputs.size(); ++i) {
    if (!constraints[i].hasMatchingInput()) continue;
    const int input = constraints[i].MatchingInput;
    if (operands.inputs[i] == nullptr) operands.inputs[i] = operands.inputs[input];
    operands.shapes[input].tied = static_cast<int>(i);
    operands.shapes[input].is_vector = operands.shapes[i].is_vector;
  }
  return operands;
}

bool HasKnownAddress(const AsmEffect& effect, const Operands& operands) {
  const auto is_known = [&](int operand) {
    return operand < 0 || (operands.inputs[operand] != nullptr &&
                           operands.inputs[operand]->getType()->isIntOrPtrTy());
  };
  return is_known(effect.address.bit_offset) &&
         llvm::all_of(effect.address.terms, [&](const shadow::AsmAddress::Term& term) {
           return is_known(term.operand) && is_known(term.factor);
         });
}

llvm::Value* AddressOf(Hooks& hooks, llvm::IRBuilder<>& builder, const AsmEffect& effect,
                       const Operands& operands) {
  const shadow::AsmAddress& address = effect.address;
  const auto number = [&](int operand) {
    llvm::Value* input = operands.inputs[operand];
    return input->getType()->isPointerTy() ? builder.CreatePtrToInt(input, hooks.word())
                                           : builder.CreateSExtOrTrunc(input, hooks.word());
  };
  llvm::Value* base = nullptr;
  if (!address.symbol.empty()) {
    base = hooks.module().getNamedValue(address.symbol);
    if (base == nullptr)
      base = hooks.module().getOrInsertGlobal(address.symbol, builder.getInt8Ty());
  }
  llvm::Value* offset = hooks.Word(address.displacement);
  for (const shadow::AsmAddress::Term& term : address.terms) {
    if (base == nullptr && term.scale == 1 && term.factor < 0 &&
        operands.inputs[term.operand]->getType()->isPointerTy()) {
      base = operands.inputs[term.operand];
      continue;
    }
    llvm::Value* product = builder.CreateMul(number(term.operand), hooks.Word(term.scale));
    if (term.factor >= 0) product = builder.CreateMul(product, number(term.factor));
    offset = builder.CreateAdd(offset, product);
  }
  if (address.bit_offset >= 0) {
    offset = builder.CreateAdd(offset,
                               builder.CreateAnd(builder.CreateAShr(number(address.bit_offset), 3),
                                                 hooks.Word(-effect.bytes)));
  }
  if (base == nullptr) return builder.CreateIntToPtr(offset, hooks.pointer());
  return builder.CreateGEP(builder.getInt8Ty(), builder.CreatePointerCast(base, hooks.pointer()),
                           offset);
}

}  // namespace

// The assembly still runs, between hooks that tell what it does.
void LowerAssembly(Hooks& hooks, llvm::CallInst& call) {
  const auto* code = llvm::cast<llvm::InlineAsm>(call.getCalledOperand());
  if (code->getDialect() == llvm::InlineAsm::AD_Intel)
    return hooks.Refuse(call, "assembly in Intel syntax");
  const llvm::InlineAsm::ConstraintInfoVector constraints = code->ParseConstraints();
  const Operands operands = ReadOperands(call, constraints);
  const shadow::Assembly assembly =
      shadow::ReadAssembly(std::string(code->getAsmString()), operands.shapes);
  if (!assembly.refusal.empty()) return hooks.Refuse(call, assembly.refusal);
  if (assembly.effects.empty()) return;
  if (!std::all_of(assembly.effects.begin(), assembly.effects.end(),
                   [&](const AsmEffect& effect) { return HasKnownAddress(effect, operands); })) {
    return hooks.Refuse(call, "assembly that computes its own addresses");
  }

  llvm::IRBuilder<> before(&call);
  llvm::IRBuilder<> after(call.getNextNode());
  after.SetCurrentDebugLocation(call.getDebugLoc());
  // Reads come before every write's hook, as threads may switch at a read.
  llvm::IRBuilder<> writes(&call);
  bool has_written = false;
  for (const AsmEffect& effect : assembly.effects) {
    llvm::Value* address = AddressOf(hooks, before, effect, operands);
    switch (effect.kind) {
      case AsmEffect::Kind::kRead:
        hooks.Call(before, "read",
                   {address, hooks.Word(effect.bytes), hooks.NewPlace(PlaceKind::kAccess, call)});
        break;
      case AsmEffect::Kind::kWrite: {
        if (effect.write == WriteKind::kNonTemporal) hooks.NoteStreaming();
        llvm::CallInst* hook = hooks.Call(
            writes, "before_write",
            {address, hooks.Word(effect.bytes), hooks.Word(static_cast<uint64_t>(effect.write)),
             hooks.NewPlace(PlaceKind::kAccess, call)});
        if (!has_written) before.SetInsertPoint(hook);
        hooks.Call(after, "after_write", {});
        has_written = true;
        break;
      }
      case AsmEffect::Kind::kPersist:
        hooks.Persist(has_written ? after : before, effect.instruction, address, call);
        break;
      case AsmEffect::Kind::kClock:
      case AsmEffect::Kind::kRandom:
        hooks.Call(before, effect.kind == AsmEffect::Kind::kClock ? "clock" : "random", {},
                   hooks.word());
        break;
    }
  }
  call.setCalledOperand(llvm::InlineAsm::get(code->getFunctionType(), assembly.text,
                                             code->getConstraintString(),
                                             /*hasSideEffects=*/true, code->isAlignStack()));
}

}  // namespace crashline::pass
