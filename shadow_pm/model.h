#ifndef CRASHLINE_SHADOW_PM_MODEL_H_
#define CRASHLINE_SHADOW_PM_MODEL_H_

#include <cstddef>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace crashline::shadow {

// Says which visible stores a crash may lose. What threads see is x86-TSO in
// every model.
class Model {
 public:
  virtual ~Model() = default;

  virtual absl::string_view name() const = 0;
  // Stores to one aligned block of this size persist in the order in which
  // they became visible. Such a block is called a cell.
  virtual size_t cell_bytes() const = 0;
  virtual bool visible_means_durable() const = 0;
};

// The default model comes first.
absl::Span<const Model* const> AllModels();
absl::StatusOr<const Model*> FindModel(absl::string_view name);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MODEL_H_
