#ifndef CRASHLINE_SHADOW_PM_MEMORY_MODELS_PX86_H_
#define CRASHLINE_SHADOW_PM_MEMORY_MODELS_PX86_H_

#include "shadow_pm/abi.h"
#include "shadow_pm/log/model.h"

namespace crashline::shadow {

// The paper's model: a cache line persists as a whole.
class Px86 final : public Model {
 public:
  absl::string_view name() const override { return "px86"; }
  size_t cell_bytes() const override { return kLineBytes; }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_MODELS_PX86_H_
