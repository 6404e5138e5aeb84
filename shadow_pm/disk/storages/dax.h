#ifndef CRASHLINE_SHADOW_PM_DISK_STORAGES_DAX_H_
#define CRASHLINE_SHADOW_PM_DISK_STORAGES_DAX_H_

#include "shadow_pm/disk/storage.h"

namespace crashline::shadow {

// Persistent memory, mapped with no page cache between.
inline constexpr Storage kDaxStorage = {
    .name = "dax",
    .sector_bytes = 0,
    .sizes_need_sync = false,
    .names_need_sync = false,
    .implies_mount_points = true,
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_STORAGES_DAX_H_
