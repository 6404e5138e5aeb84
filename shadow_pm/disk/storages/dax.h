#ifndef CRASHLINE_SHADOW_PM_DISK_STORAGES_DAX_H_
#define CRASHLINE_SHADOW_PM_DISK_STORAGES_DAX_H_

#include "shadow_pm/disk/storage.h"

namespace crashline::shadow {

// Persistent memory, mapped with no page cache between. Its names are in the journal of ext4 or
// xfs.
inline constexpr Storage kDaxStorage = {
    .name = "dax",
    .sector_bytes = 0,
    .sizes_need_sync = false,
    .names_need_sync = true,
    .names_persist_in_order = true,
    .sync_keeps_own_name = true,
    .keeps_names_of_set_up = true,
    .implies_mount_points = true,
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_STORAGES_DAX_H_
