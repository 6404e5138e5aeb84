// Reads one argument of an instruction in inline assembly.

#ifndef CRASHLINE_SHADOW_PM_PASS_ASSEMBLY_ARGUMENTS_H_
#define CRASHLINE_SHADOW_PM_PASS_ASSEMBLY_ARGUMENTS_H_

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "shadow_pm/pass/assembly.h"

namespace crashline::shadow {

struct AsmArgument {
  enum class Kind : uint8_t {
    kImmediate,
    kRegister,
    kMemory,
    kStack,    // Memory at the stack pointer, which is the thread's own.
    kUnknown,  // It may be memory, anywhere.
  };

  Kind kind = Kind::kUnknown;
  size_t bytes = 0;  // 0 if it does not tell.
  bool is_vector = false;
  int operand = -1;         // Of a register: the one whose value it came in with.
  std::string name = {};    // Of a register: the same for all ways to spell it.
  AsmAddress address = {};  // Of memory.
};

AsmArgument ReadArgument(std::string_view text, const std::vector<AsmOperand>& operands);
// AsmArgument::name for the register that holds an operand.
std::string RegisterOf(int operand, const std::vector<AsmOperand>& operands);

std::string_view Trim(std::string_view text);
// Splits at the separators that stand outside parentheses.
std::vector<std::string_view> Split(std::string_view text, char separator);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_PASS_ASSEMBLY_ARGUMENTS_H_
