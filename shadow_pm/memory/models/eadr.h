#ifndef CRASHLINE_SHADOW_PM_MEMORY_MODELS_EADR_H_
#define CRASHLINE_SHADOW_PM_MEMORY_MODELS_EADR_H_

#include "shadow_pm/abi.h"
#include "shadow_pm/log/model.h"

namespace crashline::shadow {

// The platform writes its caches back when the power fails.
class Eadr final : public Model {
 public:
  absl::string_view name() const override { return "eadr"; }
  size_t cell_bytes() const override { return kLineBytes; }
  bool visible_means_durable() const override { return true; }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_MODELS_EADR_H_
