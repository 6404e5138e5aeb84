// Where a simulated process lives. The addresses are the same in every era and
// every run, so raw pointers into the pool survive a crash and cases replay. Only pages that
// are touched cost anything.

#ifndef CRASHLINE_HARNESS_PROCESS_MEMORY_ADDRESS_SPACE_H_
#define CRASHLINE_HARNESS_PROCESS_MEMORY_ADDRESS_SPACE_H_

#include <cstdint>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "shadow_pm/disk/layout.h"
#include "shadow_pm/memory/shadow_memory.h"

namespace crashline::harness {

struct Area {
  uintptr_t begin;
  uintptr_t bytes;

  constexpr uintptr_t end() const { return begin + bytes; }
  constexpr bool Contains(uintptr_t address) const { return address - begin < bytes; }
  constexpr bool Overlaps(Area other) const { return begin < other.end() && other.begin < end(); }
};

inline constexpr uintptr_t kPageBytes = 4096;
inline constexpr uintptr_t kMiB = uintptr_t{1} << 20;
inline constexpr uintptr_t kGiB = uintptr_t{1} << 30;

// These lie where AddressSanitizer leaves room for the application.
inline constexpr Area kPool = {0x2000'0000'0000, 64 * kGiB};
inline constexpr Area kPersistent = {kPool.begin - 1028 * kGiB, 2052 * kGiB};
inline constexpr Area kFiles = {kPersistent.begin + kGiB, shadow::FileLayout::kLargeAreaBytes};
static_assert(kFiles.end() < kPool.begin);
inline constexpr Area kPersistentHeap = {kPool.end() + 66 * kGiB + kMiB, 64 * kGiB};
// What is always durable: the allocators' cursors, and the lists.
inline constexpr Area kMetadata = {kPersistentHeap.end() + kGiB + kMiB / 2, 44 * kGiB};
// No line of these is in doubt at a crash point: a change is durable as soon as it is made.
inline constexpr Area kLists = {kMetadata.begin + kMiB, 9 * kGiB};
inline constexpr Area kLockList = {kLists.begin, kGiB};
inline constexpr Area kBlockList = {kLockList.end(), 8 * kGiB};
// What the model of libpmemobj keeps of its pools, and the one cell of all changes to that.
inline constexpr Area kObjectBooks = {kLists.end() + kGiB, 32 * kGiB};
inline constexpr uintptr_t kObjectBooksCell = kLists.begin - kLineBytes;

inline constexpr Area kFileTable = {kPool.begin + 250 * kGiB + 5 * kMiB / 4,
                                    shadow::FileLayout::kTableBytes};
inline constexpr Area kNameChanges = {kFileTable.end() + kMiB / 2,
                                      shadow::FileLayout::kChangesBytes};
inline constexpr Area kSmallFiles = {kPool.begin + 256 * kGiB, shadow::FileLayout::kSmallAreaBytes};
static_assert(kMetadata.end() <= kFileTable.begin && kSmallFiles.end() <= kPersistent.end());
// In cases of format 1, the names and sizes of files are lines from here on.
inline constexpr Area kOldFileTable = {kMetadata.begin + 2 * kLineBytes, 1025 * kLineBytes};
inline constexpr shadow::FileLayout kFileLayout = {.large_files = kFiles.begin,
                                                   .small_files = kSmallFiles.begin,
                                                   .table = kFileTable.begin,
                                                   .name_changes = kNameChanges.begin,
                                                   .durable_cell = kOldFileTable.begin,
                                                   .ledger_cell = kLists.end() - kLineBytes};

// Under the names that cases and reports use.
inline constexpr std::pair<Area, const char*> kPersistentAreas[] = {{kPool, "pool"},
                                                                    {kFiles, "large-files"},
                                                                    {kPersistentHeap, "pool-heap"},
                                                                    {kMetadata, "allocator"},
                                                                    {kFileTable, "sizes"},
                                                                    {kNameChanges, "names"},
                                                                    {kSmallFiles, "more-files"}};

// They also name the first 4 GiB of each large file by an offset in "files", as if those lay side
// by side.
inline constexpr char kFileStartsName[] = "files";
inline constexpr uint64_t kFileStartBytes = 4 * kGiB;
constexpr uintptr_t AddressInFileStarts(uint64_t offset) {
  return kFileLayout.DataOf(1 + offset / kFileStartBytes) + offset % kFileStartBytes;
}

inline constexpr Area kVolatile = {kPersistent.end(), 2048 * kGiB + kPersistent.bytes};
inline constexpr Area kStaticHeap = {kVolatile.begin + 3 * kMiB, 64 * kGiB};
// With Options::VolatileLocks, a lock in the pool keeps its state here.
inline constexpr Area kLockMirror = {kVolatile.begin + 2048 * kGiB, kPersistent.bytes};
inline constexpr Area kHeap = {kVolatile.begin + 1024 * kGiB, 1024 * kGiB};
// A word for each address at which a block of kHeap may begin.
inline constexpr Area kHeapNotes = {kVolatile.begin + 512 * kGiB, kHeap.bytes / 2};

inline constexpr uintptr_t kStackBytes = 8 * kMiB;
inline constexpr uintptr_t kStackGuardBytes = kMiB / 4;
inline constexpr Area kStacks = {0x2600'0000'0000, shadow::kMaxThreads* kStackBytes};
static_assert(kVolatile.end() < kStacks.begin);

// Where files are mapped if the program names no address; see mapping_table.h.
inline constexpr Area kMappingWindows = {0x3000'0000'0000, 0x2000'0000'0000};

constexpr uintptr_t MirrorOf(uintptr_t persistent) {
  return persistent - kPersistent.begin + kLockMirror.begin;
}

// The C library's own variables. They lie in the mirror of a gap, so a crash zeroes them.
inline constexpr Area kLibraryData = {MirrorOf(kPool.end()), kMiB};
// And those of the kernel, on open files.
inline constexpr Area kKernelData = {kLibraryData.end() + kMiB / 4, 4 * kMiB};
// And on mappings.
inline constexpr Area kMappingData = {kKernelData.end() + kMiB / 4, kMiB};

constexpr int StackOwner(uintptr_t address) {
  return static_cast<int>((address - kStacks.begin) / kStackBytes);
}

// The executable's writable data.
Area Globals();

// Safe to call again, and from a static constructor.
absl::Status MapVolatileMemory();
// The usable part of a thread's stack, with a guard below it.
Area OpenStack(int thread);
// Leaves all persistent memory zeroed, and the pool this large.
absl::Status MapPersistentMemory(uint64_t pool_bytes);
// Each area may cost a system call, so files and the heap are left out unless they are in use.
void SetPersistentMemoryWritable(bool writable);
void NoteAreaInUse(Area area);
// For new memory that has taken the place of some persistent memory.
void ProtectAsPersistent(Area area);

// For example "pool+0x1040". It is the same in every process.
std::string DescribeAddress(uintptr_t address);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_MEMORY_ADDRESS_SPACE_H_
