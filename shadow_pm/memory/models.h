#ifndef CRASHLINE_SHADOW_PM_MEMORY_MODELS_H_
#define CRASHLINE_SHADOW_PM_MEMORY_MODELS_H_

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "shadow_pm/log/model.h"

namespace crashline::shadow {

// The default model comes first.
absl::Span<const Model* const> AllModels();
absl::StatusOr<const Model*> FindModel(absl::string_view name);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_MODELS_H_
