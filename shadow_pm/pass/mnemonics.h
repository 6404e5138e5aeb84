// The x86 instructions that inline assembly may use, by their AT&T names.

#ifndef CRASHLINE_SHADOW_PM_PASS_MNEMONICS_H_
#define CRASHLINE_SHADOW_PM_PASS_MNEMONICS_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace crashline::shadow {

// An instruction that touches no memory but its arguments and the stack.
struct Mnemonic {
  // What it does with its last argument. It only reads the others.
  enum class Use : uint8_t {
    kNone,  // It does not go to an address that it is given.
    kRead,
    kWrite,
    kUpdate,
    kUnknown,  // So it must be a register.
  };

  Use last = Use::kUnknown;
  size_t bytes = 0;               // Of its memory argument, if the name tells.
  std::string_view stem = {};     // The name without a size suffix.
  std::string_view changes = {};  // Registers that it writes unnamed, as in "ax dx".
};

// One that names a vector or mask register is known by that alone.
std::optional<Mnemonic> FindMnemonic(std::string_view name, bool has_vector_argument);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_PASS_MNEMONICS_H_
