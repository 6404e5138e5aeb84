#ifndef CRASHLINE_SHADOW_PM_DISK_STORAGE_H_
#define CRASHLINE_SHADOW_PM_DISK_STORAGE_H_

#include <cstddef>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "shadow_pm/disk/layout.h"
#include "shadow_pm/log/page_cache.h"

namespace crashline::shadow {

// The profile of what lies under a target's files: what a crash keeps, and what makes it keep
// more. Each is a file in storages/. Callers ask for a property, and never which storage it is.
struct Storage {
  // Whether only a sync makes a file's bytes durable. If not, they follow the memory model, and
  // flush instructions do.
  constexpr bool data_needs_sync() const { return sector_bytes != 0; }
  // The same, for any address.
  constexpr bool NeedsSync(const FileLayout& layout, uintptr_t address) const {
    return data_needs_sync() && layout.HoldsData(address);
  }
  // What a log must know of the files.
  PageCache CacheOver(const FileLayout& layout) const;
  // The profile under which cases of formats 1 and 2 were recorded.
  Storage WithOldRules() const;

  absl::string_view name;
  // The unit in which a crash keeps or loses a file's bytes: a power of two from a cache line to
  // a page. It is 0 if there is no page cache.
  size_t sector_bytes;
  // Whether a crash may lose a new size until the file is synced. It needs a page cache.
  bool sizes_need_sync;
  // Whether a crash may lose a change of names until a folder that it changes is synced.
  bool names_need_sync;
  // Whether a change of names that survives keeps all earlier ones, as in a journal.
  bool names_persist_in_order;
  // Whether to sync a file or folder, or to map a file, also makes its own name durable.
  bool sync_keeps_own_name;
  // Whether the names that the set-up changes are durable at once.
  bool keeps_names_of_set_up;
  // Whether a missing folder of an absolute path is made when a file needs it. Programs name their
  // pool by a path such as /mnt/pmem/pool, and most machines that test them have no such mount.
  bool implies_mount_points;
  // Under these a write is one step, a synced one syncs all its file, a change within a folder
  // keeps that folder's name, times change only when they are set, and fewer arguments are errors.
  bool has_old_rules = false;
};

// The default comes first.
absl::Span<const Storage* const> AllStorages();
inline const Storage& DefaultStorage() { return *AllStorages()[0]; }
absl::StatusOr<const Storage*> FindStorage(absl::string_view name);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_STORAGE_H_
