#include "shadow_pm/disk/storage.h"

#include "shadow_pm/disk/dax.h"
#include "shadow_pm/disk/disk.h"
#include "shadow_pm/find_named.h"

namespace crashline::shadow {

absl::Span<const Storage* const> AllStorages() {
  static const Storage* const kStorages[] = {new Dax, new Disk};
  return kStorages;
}

absl::StatusOr<const Storage*> FindStorage(absl::string_view name) {
  return FindNamed(AllStorages(), "storage", name);
}

}  // namespace crashline::shadow
