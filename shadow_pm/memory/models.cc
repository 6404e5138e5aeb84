#include "shadow_pm/memory/models.h"

#include <string>

#include "shadow_pm/find_named.h"
#include "shadow_pm/memory/models/eadr.h"
#include "shadow_pm/memory/models/epoch.h"
#include "shadow_pm/memory/models/parm.h"
#include "shadow_pm/memory/models/ptso.h"
#include "shadow_pm/memory/models/px86.h"
#include "shadow_pm/memory/models/px86_sim.h"

namespace crashline::shadow {

absl::Span<const Model* const> AllModels() {
  static const Model* const kModels[] = {new Px86, new Px86Sim, new Eadr,
                                         new PArm, new Epoch,   new Ptso};
  return kModels;
}

absl::StatusOr<const Model*> FindModel(absl::string_view name) {
  return FindNamed(AllModels(), "model", name);
}

}  // namespace crashline::shadow
