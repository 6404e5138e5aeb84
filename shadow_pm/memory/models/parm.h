#ifndef CRASHLINE_SHADOW_PM_MEMORY_MODELS_PARM_H_
#define CRASHLINE_SHADOW_PM_MEMORY_MODELS_PARM_H_

#include "shadow_pm/abi.h"
#include "shadow_pm/log/model.h"

namespace crashline::shadow {

// Armv8's persistency, after Cho, Lee, Raad and Kang (PLDI 2021). Arm's weaker order of
// loads and stores is left out.
class PArm final : public Model {
 public:
  absl::string_view name() const override { return "parm"; }
  size_t cell_bytes() const override { return kWordBytes; }
  Rules rules() const override { return {.clflush_needs_fence = true, .locked_is_fence = false}; }

  absl::string_view NameOf(Instruction instruction) const override {
    if (instruction == Instruction::kSync) return Model::NameOf(instruction);
    return IsFence(instruction) ? "DSB" : "DC CVAP";
  }
  absl::string_view reading() const override {
    return "every flush is a DC CVAP, and only a DSB completes it: an sfence, an mfence or "
           "pmem_drain";
  }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_MODELS_PARM_H_
