// Works out what a piece of x86 inline assembly does to memory.

#ifndef CRASHLINE_SHADOW_PM_PASS_ASSEMBLY_H_
#define CRASHLINE_SHADOW_PM_PASS_ASSEMBLY_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "shadow_pm/abi.h"

namespace crashline::shadow {

// One of the operands that the assembly refers to as $0, $1, ...
struct AsmOperand {
  bool is_memory = false;
  size_t bytes = 0;             // Of the value, or of the memory.
  std::string_view fixed = {};  // The register that it must be in, as in "di".
  int tied = -1;                // The output whose register it shares.
  bool is_constant = false;
  bool is_pointer = false;
  bool is_vector = false;  // It is in a vector or mask register.
};

// The sum of a displacement, a symbol's address and terms.
struct AsmAddress {
  // An operand's value, or a memory operand's address, times the scale.
  struct Term {
    int operand;
    int64_t scale;
    int factor = -1;  // Another operand to multiply by; -1 for none.
  };

  std::vector<Term> terms = {};
  std::string symbol = {};
  int64_t displacement = 0;
  int bit_offset = -1;  // The operand by which bts and its kin reach past the address.
};

struct AsmEffect {
  enum class Kind : uint8_t { kRead, kWrite, kPersist, kClock, kRandom };

  Kind kind = Kind::kRead;
  AsmAddress address = {};
  size_t bytes = 0;
  WriteKind write = WriteKind::kPlain;
  Instruction instruction = Instruction::kMfence;
};

struct Assembly {
  std::vector<AsmEffect> effects;  // In program order.
  // What is left to run: no flushes and fences, and with the clock and random
  // numbers read from the variable `crashline_rt_sample`.
  std::string text;
  std::string refusal;  // Why it cannot be modelled, if it cannot.
};

// `text` is AT&T syntax as LLVM holds it. What is not understood in full is refused.
Assembly ReadAssembly(std::string_view text, const std::vector<AsmOperand>& operands);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_PASS_ASSEMBLY_H_
