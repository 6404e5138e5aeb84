#include "shadow_pm/model.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "shadow_pm/abi.h"

namespace crashline::shadow {
namespace {

// The paper's model: a cache line persists as a whole.
class Px86 final : public Model {
 public:
  absl::string_view name() const override { return "px86"; }
  size_t cell_bytes() const override { return kLineBytes; }
  bool visible_means_durable() const override { return false; }
};

// Raad, Wickerson, Neiger and Vafeiadis's reading of Intel's manual, which
// orders the stores to one location only.
class Px86Sim final : public Model {
 public:
  absl::string_view name() const override { return "px86-sim"; }
  size_t cell_bytes() const override { return kWordBytes; }
  bool visible_means_durable() const override { return false; }
};

// The platform writes its caches back when the power fails.
class Eadr final : public Model {
 public:
  absl::string_view name() const override { return "eadr"; }
  size_t cell_bytes() const override { return kLineBytes; }
  bool visible_means_durable() const override { return true; }
};

}  // namespace

absl::Span<const Model* const> AllModels() {
  static const Model* const kModels[] = {new Px86, new Px86Sim, new Eadr};
  return kModels;
}

absl::StatusOr<const Model*> FindModel(absl::string_view name) {
  std::string names;
  for (const Model* model : AllModels()) {
    if (model->name() == name) return model;
    absl::StrAppend(&names, names.empty() ? "" : ", ", model->name());
  }
  return absl::InvalidArgumentError(
      absl::StrCat("unknown model '", name, "'; the models are: ", names));
}

}  // namespace crashline::shadow
