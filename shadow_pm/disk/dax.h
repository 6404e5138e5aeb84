#ifndef CRASHLINE_SHADOW_PM_DISK_DAX_H_
#define CRASHLINE_SHADOW_PM_DISK_DAX_H_

#include "shadow_pm/disk/storage.h"

namespace crashline::shadow {

// Persistent memory, mapped with no page cache between.
class Dax final : public Storage {
 public:
  absl::string_view name() const override { return "dax"; }
  bool is_persistent_memory() const override { return true; }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_DAX_H_
