// The encodings are those of Intel's manual, volume 2, appendix A.

#include "shadow_pm/pass/instruction_bytes.h"

#include <algorithm>
#include <cstddef>

namespace crashline::shadow {
namespace {

// The opcode tables, by what comes before the opcode. VEX numbers them in the same way.
enum OpcodeTable : uint8_t { kOneByte, kAfter0f, kAfter0f38, kAfter0f3a };

// What follows an opcode: nothing, a ModRM byte, or that and an immediate byte.
enum class Tail : uint8_t { kNone, kModRm, kModRmAndByte };

struct Opcodes {
  OpcodeTable table;
  uint8_t first;
  uint8_t last;
  Tail tail = Tail::kModRm;
};

// These leave out fences, clocks, random numbers, jumps, and all that touches memory unasked.
constexpr Opcodes kOnRegisters[] = {{kOneByte, 0x00, 0x03},
                                    {kOneByte, 0x08, 0x0b},
                                    {kOneByte, 0x10, 0x13},
                                    {kOneByte, 0x18, 0x1b},
                                    {kOneByte, 0x20, 0x23},
                                    {kOneByte, 0x28, 0x2b},
                                    {kOneByte, 0x30, 0x33},
                                    {kOneByte, 0x38, 0x3b},
                                    {kOneByte, 0x83, 0x83, Tail::kModRmAndByte},
                                    {kOneByte, 0x84, 0x8b},
                                    {kOneByte, 0x90, 0x90, Tail::kNone},
                                    {kOneByte, 0xc0, 0xc1, Tail::kModRmAndByte},
                                    {kOneByte, 0xd0, 0xd3},
                                    {kAfter0f, 0x10, 0x17},
                                    {kAfter0f, 0x1e, 0x1f},
                                    {kAfter0f, 0x28, 0x2f},
                                    {kAfter0f, 0x40, 0x6f},
                                    {kAfter0f, 0x70, 0x73, Tail::kModRmAndByte},
                                    {kAfter0f, 0x74, 0x76},
                                    {kAfter0f, 0x77, 0x77, Tail::kNone},
                                    {kAfter0f, 0x7c, 0x7f},
                                    {kAfter0f, 0xa2, 0xa2, Tail::kNone},
                                    {kAfter0f, 0xaf, 0xaf},
                                    {kAfter0f, 0xb6, 0xb8},
                                    {kAfter0f, 0xbc, 0xbf},
                                    {kAfter0f, 0xc2, 0xc2, Tail::kModRmAndByte},
                                    {kAfter0f, 0xc4, 0xc6, Tail::kModRmAndByte},
                                    {kAfter0f, 0xc8, 0xcf, Tail::kNone},
                                    {kAfter0f, 0xd0, 0xf6},
                                    {kAfter0f, 0xf8, 0xfe},
                                    {kAfter0f38, 0x00, 0x47},
                                    {kAfter0f38, 0x50, 0x5a},
                                    {kAfter0f38, 0x78, 0x79},
                                    {kAfter0f38, 0x96, 0xdf},
                                    {kAfter0f38, 0xf0, 0xf7},
                                    {kAfter0f3a, 0x00, 0xf0, Tail::kModRmAndByte}};

class InstructionDecoder {
 public:
  explicit InstructionDecoder(const std::vector<uint8_t>& code) : code_(code) {}

  bool ReadAll() {
    while (next_ < code_.size()) {
      if (!ReadOne()) return false;
    }
    return next_ == code_.size();
  }

 private:
  // Past the end it gives zeros, and ReadAll sees that it went too far.
  uint8_t Take() { return next_++ < code_.size() ? code_[next_ - 1] : 0; }

  bool ReadOne() {
    uint8_t opcode = Take();
    while (opcode == 0x66 || opcode == 0xf2 || opcode == 0xf3) opcode = Take();
    if ((opcode & 0xf0) == 0x40) opcode = Take();  // REX.
    int table = kOneByte;
    if (opcode == 0xc4 || opcode == 0xc5) {  // VEX.
      table = opcode == 0xc4 ? Take() & 0x1f : int{kAfter0f};
      Take();
      opcode = Take();
      if (table == kOneByte) return false;
    } else if (opcode == 0x0f) {
      opcode = Take();
      table = opcode == 0x38 ? kAfter0f38 : opcode == 0x3a ? kAfter0f3a : kAfter0f;
      if (table != kAfter0f) opcode = Take();
    }
    if (table == kAfter0f && opcode == 0x01) return Take() == 0xd0;  // xgetbv.
    const Opcodes* known =
        std::find_if(std::begin(kOnRegisters), std::end(kOnRegisters), [&](const Opcodes& each) {
          return each.table == table && each.first <= opcode && opcode <= each.last;
        });
    if (known == std::end(kOnRegisters)) return false;
    if (known->tail == Tail::kNone) return true;
    // A ModRM byte names two registers if its top bits are both set.
    if (Take() < 0xc0) return false;
    if (known->tail == Tail::kModRmAndByte) Take();
    return true;
  }

  const std::vector<uint8_t>& code_;
  size_t next_ = 0;
};

}  // namespace

bool TouchesOnlyRegisters(const std::vector<uint8_t>& code) {
  return InstructionDecoder(code).ReadAll();
}

}  // namespace crashline::shadow
