// With no page cache, a sync takes no more steps than its flushes and its fence do. With one, or
// with a name to make durable, it is a system call.

#include "harness/runtime/files/syncs.h"

#include <sys/mman.h>
#include <unistd.h>

#include <optional>

#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/kernel.h"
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

int Msync(void* address, size_t size, int flags) {
  if (Process::current() != nullptr && Here().foreign.is_running() &&
      !kPersistent.Contains(AddressOf(address)) && !kVolatile.Contains(AddressOf(address)))
    return reinterpret_cast<decltype(&Msync)>(DivertedFunction())(address, size, flags);
  if (AddressOf(address) % kPageBytes != 0 ||
      (flags & ~(MS_SYNC | MS_ASYNC | MS_INVALIDATE)) != 0 ||
      (flags & (MS_SYNC | MS_ASYNC)) == (MS_SYNC | MS_ASYNC))
    return FailWith(EINVAL);
  return (flags & MS_SYNC) != 0 ? SyncPages(address, size) : 0;
}

}  // namespace

void FlushAndFence(Area area) {
  FlushLines(reinterpret_cast<const void*>(area.begin), area.bytes);
  DrainLines();
}

int SyncPages(const void* address, size_t size) {
  Area pages = PagesOf(AddressOf(address), size);
  if (Process::current() == nullptr) return FlushAndFence(pages), 0;
  const Node file = kFileLayout.HoldsData(pages.begin) ? kFileLayout.FileAt(pages.begin) : kNoNode;
  const uint64_t offset = file == kNoNode ? 0 : pages.begin - kFileLayout.DataOf(file);
  // A mapping may be far longer than its file, and reach over others.
  if (file != kNoNode) pages.bytes = std::min(pages.bytes, FileLayout::CapacityOf(file) - offset);
  const bool needs_sync = Here().files.NeedsSync(pages.begin);
  std::optional<SystemCall> call;
  if (needs_sync || Here().foreign.is_running()) call.emplace();
  if (!needs_sync) return FlushAndFence(pages), 0;
  return size == 0 ? 0 : CallKernel(posix::SyncPages{file, offset, pages.bytes});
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
