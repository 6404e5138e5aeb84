#ifndef CRASHLINE_SHADOW_PM_MEMORY_MODELS_PX86_SIM_H_
#define CRASHLINE_SHADOW_PM_MEMORY_MODELS_PX86_SIM_H_

#include "shadow_pm/abi.h"
#include "shadow_pm/log/model.h"

namespace crashline::shadow {

// Raad, Wickerson, Neiger and Vafeiadis's reading of Intel's manual, which
// orders the stores to one location only.
class Px86Sim final : public Model {
 public:
  absl::string_view name() const override { return "px86-sim"; }
  size_t cell_bytes() const override { return kWordBytes; }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_MODELS_PX86_SIM_H_
