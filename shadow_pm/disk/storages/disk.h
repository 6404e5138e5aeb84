#ifndef CRASHLINE_SHADOW_PM_DISK_STORAGES_DISK_H_
#define CRASHLINE_SHADOW_PM_DISK_STORAGES_DISK_H_

#include "shadow_pm/disk/storage.h"

namespace crashline::shadow {

// A block device under a page cache. Sectors, sizes and names are each lost on their own.
inline constexpr Storage kDiskStorage = {
    .name = "disk",
    .sector_bytes = kSectorBytes,
    .sizes_need_sync = true,
    .names_need_sync = true,
    .names_persist_in_order = false,
    .sync_keeps_own_name = false,
    .keeps_names_of_set_up = false,
    .implies_mount_points = false,
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_STORAGES_DISK_H_
