// With no page cache, a sync takes no more steps than its flushes and its fence do. With one, or
// with a name to make durable, it is a system call.

#include "harness/runtime/files/syncs.h"

#include <sys/mman.h>
#include <unistd.h>

#include <optional>

#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/kernel.h"
#include "harness/runtime/files/mappings.h"
#include "harness/runtime/lines.h"

namespace crashline::harness {
namespace {

using shadow::FileLayout;

Area PagesOf(uintptr_t address, size_t size) {
  const uintptr_t first = address / kPageBytes * kPageBytes;
  return {first, shadow::WholePages(address + size) - first};
}

void SyncEverything() { CallKernel(posix::SyncAll{}); }
int SyncOpen(int descriptor) { return CallKernel(posix::Sync{descriptor}); }

int Fsync(int descriptor) {
  if (Process::current() == nullptr) return fsync(descriptor);
  const Opening* opening = posix::State::IsDescriptor(descriptor)
                               ? FileState::Get().kernel.descriptors[descriptor].opening
                               : nullptr;
  if (Here().files.storage().data_needs_sync() || Here().foreign.is_running() ||
      opening == nullptr || !FileLayout::IsFile(opening->node) || (opening->flags & O_PATH) != 0 ||
      Here().files.names().NeedsSync(opening->node) ||
      FileState::Get().kernel.write.writer != nullptr)
    return kSystemCall<SyncOpen>(descriptor);
  const Node file = opening->node;
  FlushAndFence(PagesOf(kFileLayout.DataOf(file), Load(&FileTree().names().InodeOf(file).size)));
  return 0;
}

void Sync() { Process::current() == nullptr ? sync() : kSystemCall<SyncEverything>(); }

int SyncAround(int descriptor) {
  return OpeningOf(descriptor) == nullptr ? -1 : (SyncEverything(), 0);
}

int SyncFileSystem(int descriptor) {
  return Process::current() == nullptr ? syncfs(descriptor) : kSystemCall<SyncAround>(descriptor);
}

// It reaches neither the size nor the disk's own cache, so it promises nothing.
int StartWriting(int descriptor, off_t offset, off_t size, unsigned flags) {
  if (OpeningOf(descriptor) == nullptr) return -1;
  constexpr unsigned kAll =
      SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
  return offset < 0 || size < 0 || (flags & ~kAll) != 0 ? FailWith(EINVAL) : 0;
}

// The first pages of these that are all mapped in one way. Memory that no mmap of a file gave is
// its own.
Mapping FirstPartOf(Area pages) {
  if (const Mapping* mapping = MappingTable::Find(pages.begin)) return mapping->Within(pages);
  const std::span<const Mapping> later = MappingTable::Overlapping(pages);
  if (!later.empty()) pages.bytes = later.front().area.begin - pages.begin;
  const bool is_memory = !MappingTable::is_used || kPersistent.Contains(pages.begin) ||
                         kVolatile.Contains(pages.begin) || kStacks.Contains(pages.begin) ||
                         Globals().Overlaps(pages);
  return {pages, pages.begin, is_memory ? Mapping::Kind::kShared : Mapping::Kind::kUnmapped};
}

bool IsAllMapped(Area pages) {
  for (uintptr_t next = pages.begin; next < pages.end();) {
    const Mapping part = FirstPartOf({next, pages.end() - next});
    if (part.kind == Mapping::Kind::kUnmapped) return false;
    next = part.area.end();
  }
  return true;
}

// These are no addresses of a mapping, but those of the memory itself.
int SyncOwnPages(Area pages, bool is_empty) {
  const Node file = kFileLayout.HoldsData(pages.begin) ? kFileLayout.FileAt(pages.begin) : kNoNode;
  const uint64_t offset = file == kNoNode ? 0 : pages.begin - kFileLayout.DataOf(file);
  // A mapping may be far longer than its file, and reach over others.
  if (file != kNoNode) pages.bytes = std::min(pages.bytes, FileLayout::CapacityOf(file) - offset);
  const bool needs_sync = Here().files.NeedsSync(pages.begin);
  std::optional<SystemCall> call;
  if (needs_sync || Here().foreign.is_running()) call.emplace();
  if (!needs_sync) return FlushAndFence(pages), 0;
  return is_empty ? 0 : CallKernel(posix::SyncPages{file, offset, pages.bytes});
}

int Msync(void* address, size_t size, int flags) {
  if (Process::current() != nullptr && Here().foreign.is_running() && IsHostsAddress(address))
    return reinterpret_cast<decltype(&Msync)>(DivertedFunction())(address, size, flags);
  if (AddressOf(address) % kPageBytes != 0 ||
      (flags & ~(MS_SYNC | MS_ASYNC | MS_INVALIDATE)) != 0 ||
      (flags & (MS_SYNC | MS_ASYNC)) == (MS_SYNC | MS_ASYNC))
    return FailWith(EINVAL);
  if ((flags & MS_SYNC) != 0) return SyncPages(address, size);
  return Process::current() == nullptr || IsAllMapped(PagesOf(AddressOf(address), size))
             ? 0
             : FailWith(ENOMEM);
}

}  // namespace

void FlushAndFence(Area area) {
  if (Process::current() != nullptr) {
    const Place* site = Here().threads.running().site;
    MarkPlace(site != nullptr ? site : CallPlace(), kSyncedFile);
  }
  FlushLines(reinterpret_cast<const void*>(area.begin), area.bytes);
  DrainLines();
}

int SyncPages(const void* address, size_t size) {
  const Area pages = PagesOf(AddressOf(address), size);
  if (Process::current() == nullptr) return FlushAndFence(pages), 0;
  // As Linux does, it syncs what is mapped even if it then fails.
  bool has_hole = false;
  uintptr_t next = pages.begin;
  do {
    const Mapping part = FirstPartOf({next, pages.end() - next});
    has_hole |= part.kind == Mapping::Kind::kUnmapped && size != 0;
    // A private mapping has nothing to sync, but its site is reached.
    const uintptr_t own = part.kind == Mapping::Kind::kShared ? part.own : kLibraryData.begin;
    const uint64_t bytes = part.kind == Mapping::Kind::kShared ? part.area.bytes : kPageBytes;
    if (SyncOwnPages({own, bytes}, size == 0) != 0) return -1;
    next = part.area.end();
  } while (next < pages.end());
  return has_hole ? FailWith(ENOMEM) : 0;
}

StandIns SyncStandIns() {
  return {{"fsync", Fsync, CalleeKind::kFlushStandIn},
          {"fdatasync", Fsync, CalleeKind::kFlushStandIn},
          {"sync", Sync, CalleeKind::kFlushStandIn},
          {"syncfs", SyncFileSystem, CalleeKind::kFlushStandIn},
          {"msync", Msync, CalleeKind::kFlushStandIn},
          {"sync_file_range", kSystemCall<StartWriting>}};
}

}  // namespace crashline::harness
