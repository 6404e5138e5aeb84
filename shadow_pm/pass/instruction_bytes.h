// Old code spells an instruction as `.byte 0xf2, 0x0f, ...` for assemblers that lack its name.

#ifndef CRASHLINE_SHADOW_PM_PASS_INSTRUCTION_BYTES_H_
#define CRASHLINE_SHADOW_PM_PASS_INSTRUCTION_BYTES_H_

#include <cstdint>
#include <vector>

namespace crashline::shadow {

// Whether the bytes are whole instructions that are known to compute on registers and no more.
bool TouchesOnlyRegisters(const std::vector<uint8_t>& code);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_PASS_INSTRUCTION_BYTES_H_
