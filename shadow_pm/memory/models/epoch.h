#ifndef CRASHLINE_SHADOW_PM_MEMORY_MODELS_EPOCH_H_
#define CRASHLINE_SHADOW_PM_MEMORY_MODELS_EPOCH_H_

#include "shadow_pm/abi.h"
#include "shadow_pm/log/model.h"

namespace crashline::shadow {

// Explicit epoch persistency (Izraelevitz, Mendes and Scott, DISC 2016).
class Epoch final : public Model {
 public:
  absl::string_view name() const override { return "epoch"; }
  size_t cell_bytes() const override { return kWordBytes; }
  Rules rules() const override {
    return {.clflush_needs_fence = true, .sfence_waits = false, .locked_is_fence = false};
  }

  absl::string_view NameOf(Instruction instruction) const override {
    if (instruction == Instruction::kSync) return Model::NameOf(instruction);
    if (!IsFence(instruction)) return "pwb";
    return instruction == Instruction::kSfence ? "pfence" : "psync";
  }
  absl::string_view reading() const override {
    return "every flush is a pwb; an sfence is a pfence, which only orders; an mfence or "
           "pmem_drain is a psync";
  }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_MODELS_EPOCH_H_
