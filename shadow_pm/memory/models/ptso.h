#ifndef CRASHLINE_SHADOW_PM_MEMORY_MODELS_PTSO_H_
#define CRASHLINE_SHADOW_PM_MEMORY_MODELS_PTSO_H_

#include "shadow_pm/abi.h"
#include "shadow_pm/log/model.h"

namespace crashline::shadow {

// Persistent TSO (Raad and Vafeiadis, OOPSLA 2018), which has fences and no flushes.
class Ptso final : public Model {
 public:
  absl::string_view name() const override { return "ptso"; }
  size_t cell_bytes() const override { return kWordBytes; }
  Rules rules() const override {
    return {.has_flushes = false, .sfence_waits = false, .locked_is_fence = false};
  }

  absl::string_view NameOf(Instruction instruction) const override {
    if (instruction == Instruction::kSync || !IsFence(instruction))
      return Model::NameOf(instruction);
    return instruction == Instruction::kSfence ? "pfence" : "psync";
  }
  absl::string_view reading() const override {
    return "a flush does nothing; an sfence is a pfence, which only orders; an mfence or "
           "pmem_drain is a psync";
  }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_MODELS_PTSO_H_
