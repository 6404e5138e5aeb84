// On persistent memory a sync is a flush of each dirty line and a fence, and takes no more steps
// than those do. On a disk it is a system call.

#include "harness/runtime/files/syncs.h"

#include <sys/mman.h>
#include <unistd.h>

#include "absl/strings/str_cat.h"
#include "harness/runtime/files/file_models.h"
#include "harness/runtime/files/openings.h"
#include "harness/runtime/libpmem/persist.h"

namespace crashline::harness {
namespace {

using shadow::FileLayout;

void PersistRange(Area area) {
  FunctionsFor(PMEM2_GRANULARITY_CACHE_LINE)
      .persist(reinterpret_cast<const void*>(area.begin), area.bytes);
}

Area PagesOf(uintptr_t address, size_t size) {
  const uintptr_t first = address / kPageBytes * kPageBytes;
  return {first, (address + size + kPageBytes - 1) / kPageBytes * kPageBytes - first};
}

void SyncEverything() {
  if (Here().files().storage().data_needs_sync())
    return Here().flushes().Sync(CallPlace(), "everything", [] { return Contents().SyncAll(); });
  Here().flushes().WriteBack(kSmallFiles.begin, kSmallFiles.bytes, CallPlace());
  PersistRange(kFiles);
}

int SyncOpen(int descriptor) {
  const Opening* opening = OpeningOf(descriptor);
  if (opening == nullptr || (opening->flags & O_PATH) != 0) return FailWith(EBADF);
  if (opening->device() != Device::kNone) return FailWith(EINVAL);
  return SyncNode(opening->node), 0;
}

int Fsync(int descriptor) {
  if (Process::current() == nullptr) return fsync(descriptor);
  const Opening* opening = descriptor >= 0 && descriptor < Kernel::kMaxDescriptors
                               ? Kernel::Get().descriptors[descriptor].opening
                               : nullptr;
  if (Here().files().storage().data_needs_sync() || Here().foreign().is_running() ||
      opening == nullptr || !FileLayout::IsFile(opening->node) || (opening->flags & O_PATH) != 0)
    return kSystemCall<SyncOpen>(descriptor);
  const Node file = opening->node;
  PersistRange(PagesOf(kFileLayout.DataOf(file), Load(&Names().InodeOf(file).size)));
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
  if (Process::current() != nullptr && Here().foreign().is_running() &&
      !kPersistent.Contains(AddressOf(address)) && !kVolatile.Contains(AddressOf(address)))
    return reinterpret_cast<decltype(&Msync)>(DivertedFunction())(address, size, flags);
  if (AddressOf(address) % kPageBytes != 0 ||
      (flags & ~(MS_SYNC | MS_ASYNC | MS_INVALIDATE)) != 0 ||
      (flags & (MS_SYNC | MS_ASYNC)) == (MS_SYNC | MS_ASYNC))
    return FailWith(EINVAL);
  return (flags & MS_SYNC) != 0 ? SyncPages(address, size) : 0;
}

}  // namespace

void SyncNode(Node node) {
  const Node own = SimulatedFor(node);
  const bool is_file = FileLayout::IsFile(own);
  if (!Here().files().storage().data_needs_sync()) {
    if (is_file) PersistRange(PagesOf(kFileLayout.DataOf(own), SizeOf(own)));
    return;
  }
  Here().files().changes().CloseLedger();
  Here().flushes().Sync(
      CallPlace(), Sentence(S_ISDIR(ModeOf(node)) ? "the folder " : "", WordFor(node)),
      [&] { return own != kNoNode && (is_file ? Contents().Sync(own) : Names().Sync(own)); });
}

int SyncPages(const void* address, size_t size) {
  Area pages = PagesOf(AddressOf(address), size);
  if (Process::current() == nullptr) return PersistRange(pages), 0;
  const Node file = kFileLayout.HoldsData(pages.begin) ? kFileLayout.FileAt(pages.begin) : kNoNode;
  const uint64_t offset = file == kNoNode ? 0 : pages.begin - kFileLayout.DataOf(file);
  // A mapping may be far longer than its file, and reach over others.
  if (file != kNoNode) pages.bytes = std::min(pages.bytes, FileLayout::CapacityOf(file) - offset);
  const bool is_on_disk = Here().files().NeedsSync(pages.begin);
  std::optional<SystemCall> call;
  if (is_on_disk || Here().foreign().is_running()) call.emplace();
  if (!is_on_disk) return PersistRange(pages), 0;
  if (size == 0) return 0;
  const std::string text = Sentence(
      absl::StrCat("bytes ", offset, " to ", offset + pages.bytes - 1, " of "), WordFor(file));
  Here().flushes().Sync(CallPlace(), text,
                        [&] { return Contents().Sync(file, offset, pages.bytes); });
  return 0;
}

Models SyncModels() {
  return {{"fsync", Fsync, CalleeKind::kFlushModel},
          {"fdatasync", Fsync, CalleeKind::kFlushModel},
          {"sync", Sync, CalleeKind::kFlushModel},
          {"syncfs", SyncFileSystem, CalleeKind::kFlushModel},
          {"msync", Msync, CalleeKind::kFlushModel},
          {"sync_file_range", kSystemCall<StartWriting>}};
}

}  // namespace crashline::harness
