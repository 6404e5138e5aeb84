#include "shadow_pm/disk/storage.h"

#include <bit>

#include "base/assertions.h"
#include "shadow_pm/disk/storages/dax.h"
#include "shadow_pm/disk/storages/disk.h"
#include "shadow_pm/find_named.h"

namespace crashline::shadow {

absl::Span<const Storage* const> AllStorages() {
  static constexpr const Storage* kStorages[] = {&kDaxStorage, &kDiskStorage};
  return kStorages;
}

absl::StatusOr<const Storage*> FindStorage(absl::string_view name) {
  return FindNamed(AllStorages(), "storage", name);
}

PageCache Storage::CacheOver(const FileLayout& layout) const {
  const PageCache::Range names = {layout.name_changes, FileLayout::kChangesBytes};
  if (!data_needs_sync()) {
    // With no page cache, the log lets a fence write back a size.
    CRASHLINE_ASSERT(!sizes_need_sync);
    return {.names = names};
  }
  CRASHLINE_ASSERT(std::has_single_bit(sector_bytes));
  CRASHLINE_ASSERT(sector_bytes >= kLineBytes && sector_bytes <= kFilePageBytes);
  return {sector_bytes,
          {{layout.large_files, FileLayout::kLargeAreaBytes},
           {layout.small_files, FileLayout::kSmallAreaBytes}},
          names};
}

Storage Storage::WithOldRules() const {
  Storage old = *this;
  old.names_need_sync = names_need_sync && data_needs_sync();
  old.has_old_rules = true;
  return old;
}

}  // namespace crashline::shadow
