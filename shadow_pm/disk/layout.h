// Where a file system lies in memory that outlives a crash.
#ifndef CRASHLINE_SHADOW_PM_DISK_LAYOUT_H_
#define CRASHLINE_SHADOW_PM_DISK_LAYOUT_H_

#include <cstdint>

#include "shadow_pm/abi.h"

namespace crashline::shadow {

inline constexpr size_t kSectorBytes = 512;
inline constexpr size_t kFilePageBytes = 4096;

constexpr uint64_t WholePages(uint64_t bytes) {
  return (bytes + kFilePageBytes - 1) / kFilePageBytes * kFilePageBytes;
}

// A file, a folder or a symbolic link. Regular files have the low numbers.
using Node = uint32_t;
inline constexpr Node kNoNode = 0;

struct FileLayout {
  // A file has one address all its life, so that it can be mapped. The first few get more room.
  static constexpr Node kLargeFiles = 16;
  static constexpr Node kMaxFiles = kLargeFiles + 12'000;
  static constexpr Node kMaxNodes = 1 << 20;
  static constexpr uint64_t kLargeFileBytes = uint64_t{64} << 30;
  static constexpr uint64_t kSmallFileBytes = uint64_t{64} << 20;
  static constexpr uint64_t kLargeAreaBytes = kLargeFiles * kLargeFileBytes;
  static constexpr uint64_t kSmallAreaBytes = (kMaxFiles - kLargeFiles) * kSmallFileBytes;
  static constexpr uint64_t kTableBytes = uint64_t{2} << 30;
  static constexpr uint64_t kChangesBytes = uint64_t{1} << 30;

  static constexpr bool IsFile(Node node) { return node - 1 < kMaxFiles; }
  static constexpr uint64_t CapacityOf(Node file) {
    return file <= kLargeFiles ? kLargeFileBytes : kSmallFileBytes;
  }
  // For the refusal of a file that would be larger.
  static constexpr const char* DescribeCapacityOf(Node file) {
    return file <= kLargeFiles ? "a file of more than 64 GiB"
                               : "a file of more than 64 MiB that is not among the first 16";
  }
  constexpr uintptr_t DataOf(Node file) const {
    return file <= kLargeFiles ? large_files + (file - 1) * kLargeFileBytes
                               : small_files + (file - 1 - kLargeFiles) * kSmallFileBytes;
  }
  constexpr bool HoldsData(uintptr_t address) const {
    return address - large_files < kLargeAreaBytes || address - small_files < kSmallAreaBytes;
  }
  // The address must be one that HoldsData.
  constexpr Node FileAt(uintptr_t address) const {
    return 1 + (address - large_files < kLargeAreaBytes
                    ? (address - large_files) / kLargeFileBytes
                    : kLargeFiles + (address - small_files) / kSmallFileBytes);
  }

  uintptr_t large_files;
  uintptr_t small_files;
  uintptr_t table;  // See table.h.
  // These are only the addresses of cells, and hold nothing:
  uintptr_t name_changes;  // a line for each change of names that a crash may lose,
  uintptr_t durable_cell;  // the sizes and names that are durable at once,
  uintptr_t ledger_cell;   // and the bookkeeping that no program can see.
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_LAYOUT_H_
