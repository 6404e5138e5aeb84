#ifndef CRASHLINE_SHADOW_PM_DISK_DISK_H_
#define CRASHLINE_SHADOW_PM_DISK_DISK_H_

#include "shadow_pm/disk/storage.h"

namespace crashline::shadow {

// A block device under a page cache. Sectors, sizes and names are lost on their own.
class Disk final : public Storage {
 public:
  absl::string_view name() const override { return "disk"; }
  bool is_persistent_memory() const override { return false; }
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_DISK_H_
