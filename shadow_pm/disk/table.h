// The file system's own records. All zeros is an empty one.
#ifndef CRASHLINE_SHADOW_PM_DISK_TABLE_H_
#define CRASHLINE_SHADOW_PM_DISK_TABLE_H_

#include <cstdint>

#include "absl/strings/string_view.h"
#include "shadow_pm/disk/layout.h"

namespace crashline::shadow {

// In an entry: the name was removed, even if a file system underneath has it.
inline constexpr Node kRemoved = ~Node{0};

// A name that a folder has, or had. Only `node` ever changes. Its text follows it.
struct alignas(kLineBytes) Entry {
  absl::string_view name() const { return {reinterpret_cast<const char*>(this + 1), length}; }

  Node node;
  uint64_t folder;  // Or the key of a copy.
  uint64_t length;
  const Entry* next_in_bucket;
  const Entry* next_in_folder;
};

// An entry that has named a node, and may still.
struct Alias {
  const Entry* entry;
  const Alias* next;
};

struct Inode {
  alignas(kLineBytes) uint64_t size;

  alignas(kLineBytes) uint32_t mode;
  uint32_t origin;       // What it stands in for, in a file system underneath; or 0.
  int64_t modified;      // All times are in nanoseconds since 1970.
  const Entry* entries;  // Of a folder.
  const Alias* aliases;
  const char* target;  // Of a symbolic link.
  int64_t accessed;
  int64_t changed;
  uint64_t device;

  // These lines hold nothing; changes of names are linked to them in the log. To the first go those
  // within a folder or of a file, and to the second the one that made the node.
  alignas(kLineBytes) char renamings;
  alignas(kLineBytes) char making;
};

struct Table {
  static constexpr size_t kBuckets = 1 << 14;
  static constexpr size_t kArenaBytes = size_t{1} << 30;

  Node files_made;
  Node others_made;
  Node last_reused;
  uint64_t arena_used;
  alignas(
      kLineBytes) char ordered_changes;  // As Inode::renamings, for those that keep their order.
  alignas(kLineBytes) const Entry* buckets[kBuckets];
  Inode inodes[FileLayout::kMaxNodes];
  alignas(kLineBytes) char arena[kArenaBytes];
};
static_assert(sizeof(Table) <= FileLayout::kTableBytes);

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_TABLE_H_
