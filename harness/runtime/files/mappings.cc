// mmap and its kin. Anonymous memory comes from the heap, and no mapping ever goes away.

#include <sys/mman.h>

#include <algorithm>
#include <cstring>

#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/mappings.h"
#include "harness/runtime/host.h"
#include "harness/runtime/libc/heap.h"
#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/syncs.h"

namespace crashline::harness {
namespace {

using shadow::WholePages;

// These keep their contents when their pages are dropped.
struct SharedMapping {
  Area area;
  const SharedMapping* earlier;
};

PROCESS_VARIABLE(const SharedMapping*, last_shared);

bool IsShared(uintptr_t address) {
  for (const SharedMapping* each = Load(&last_shared); each != nullptr; each = each->earlier) {
    if (each->area.Contains(address)) return true;
  }
  return kFileLayout.HoldsData(address) || kPool.Contains(address);
}

void* FailToMap(int error) { return FailWith(error), MAP_FAILED; }

void* MapAnonymous(size_t size, int flags) {
  void* block = size > kHeap.bytes ? nullptr : AllocateZeroedPages(WholePages(size));
  if (block == nullptr) return FailToMap(ENOMEM);
  if ((flags & MAP_SHARED) == 0 || Process::current() == nullptr) return block;
  auto* mapping = static_cast<SharedMapping*>(AllocateVolatile(sizeof(SharedMapping)));
  const SharedMapping* earlier = nullptr;
  do {
    Store(mapping, {{AddressOf(block), WholePages(size)}, earlier = Load(&last_shared)});
  } while (Update(&last_shared, [&](const SharedMapping* now) {
             return now == earlier ? mapping : now;
           }) != earlier);
  return block;
}

// Uninstrumented code keeps real memory of its own.
template <typename Result, typename... Arguments>
std::optional<Result> IfForeign(bool is_its_own, Result if_simulated, Arguments... arguments) {
  if (Process::current() == nullptr || !Here().foreign.is_running()) return std::nullopt;
  return is_its_own ? reinterpret_cast<Result (*)(Arguments...)>(DivertedFunction())(arguments...)
                    : if_simulated;
}

bool IsHosts(const void* address) {
  return !kPersistent.Contains(AddressOf(address)) && !kVolatile.Contains(AddressOf(address));
}

void* MapFile(int descriptor, size_t size, int protection, int flags, off_t offset) {
  const auto node = CallKernel<int64_t>(posix::Map{descriptor, protection, flags, offset});
  if (node < 0) return MAP_FAILED;
  if (size > kVolatile.bytes) return FailToMap(ENOMEM);
  void* data = !IsRegular(node)            ? AllocateVolatile(WholePages(size), kPageBytes)
               : (flags & MAP_SHARED) != 0 ? MapShared(node, offset, size)
                                           : MapPrivately(node, offset, size);
  return data == nullptr ? FailToMap(ENOMEM) : data;
}

void* Mmap(void* wanted, size_t size, int protection, int flags, int descriptor, off_t offset) {
  if (Process::current() != nullptr && Here().foreign.is_running() &&
      ((flags & MAP_ANONYMOUS) != 0 || IsHostsOwn(descriptor)))
    return reinterpret_cast<decltype(&Mmap)>(DivertedFunction())(wanted, size, protection, flags,
                                                                 descriptor, offset);
  const bool is_fixed = (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) != 0 && wanted != nullptr;
  const bool is_anonymous = (flags & MAP_ANONYMOUS) != 0;
  if (Process::current() == nullptr && (!IsInStaticConstructor() || is_fixed || !is_anonymous))
    return mmap(wanted, size, protection, flags, descriptor, offset);
  if (size == 0 || offset % kPageBytes != 0 || (flags & (MAP_SHARED | MAP_PRIVATE)) == 0)
    return FailToMap(EINVAL);
  if (is_fixed)
    Here().Refuse("mmap at a fixed address; pass null, as a file has one address in every era");
  if (is_anonymous) return MapAnonymous(size, flags);
  const SystemCall call;
  return MapFile(descriptor, size, protection, flags, offset);
}

int CheckAligned(const void* address) {
  return AddressOf(address) % kPageBytes == 0 ? 0 : FailWith(EINVAL);
}

int Munmap(void* address, size_t size) {
  if (const auto result = IfForeign(IsHosts(address), 0, address, size)) return *result;
  if (Process::current() == nullptr && !kVolatile.Contains(AddressOf(address)))
    return munmap(address, size);
  return size == 0 ? FailWith(EINVAL) : CheckAligned(address);
}

// Page by page, as a large mapping is mostly untouched.
template <typename Visit>
void ForEachUsedPage(char* address, size_t size, Visit visit) {
  for (char* page = address; page < address + size; page += kPageBytes) {
    Here().watch.NoteRead(AddressOf(page), kPageBytes);
    if (page[0] != 0 || std::memcmp(page, page + 1, kPageBytes - 1) != 0) visit(page);
  }
}

void* Mremap(char* address, size_t size, size_t new_size, int flags, void* wanted) {
  const bool is_of_file = kFileLayout.HoldsData(AddressOf(address));
  if (is_of_file && new_size > size) Runner::NoteMappingPastEnd();
  if (const auto result =
          IfForeign<void*>(IsHosts(address), address, address, size, new_size, flags, wanted))
    return *result;
  if (CheckAligned(address) != 0 || new_size == 0) return FailToMap(EINVAL);
  if ((flags & ~MREMAP_MAYMOVE) != 0)
    Here().Refuse("mremap to a fixed address; pass only MREMAP_MAYMOVE");
  if (WholePages(new_size) <= WholePages(size) || is_of_file) return address;
  auto* larger =
      static_cast<char*>(flags == 0 ? FailToMap(ENOMEM) : MapAnonymous(new_size, MAP_PRIVATE));
  if (larger == MAP_FAILED) return larger;
  if (kPersistent.Contains(AddressOf(address)))
    Here().Refuse("an mremap that moves persistent memory; allocate and copy instead");
  Here().accesses.LoadAnywhere(CallPlace());
  ForEachUsedPage(address, size, [&](const char* page) {
    CopyBytes(larger + (page - address), page, kPageBytes);
  });
  return larger;
}

int Madvise(char* address, size_t size, int advice) {
  if (const auto result = IfForeign(IsHosts(address), 0, address, size, advice)) return *result;
  if (CheckAligned(address) != 0 || advice < 0) return FailWith(EINVAL);
  if (advice != MADV_DONTNEED && advice != MADV_REMOVE) return 0;
  if (advice == MADV_REMOVE && kFileLayout.HoldsData(AddressOf(address)))
    Here().Refuse("MADV_REMOVE on a file; zero the range and persist it");
  if (IsShared(AddressOf(address)) != (advice == MADV_REMOVE))
    return advice == MADV_REMOVE ? FailWith(EINVAL) : 0;
  Here().accesses.LoadAnywhere(CallPlace());
  ForEachUsedPage(address, size, [](char* page) { FillBytes(page, 0, kPageBytes); });
  // Every thread sees the zeros when the call returns.
  if (Here().is_logged()) Here().memory.DrainOrdered(Here().threads.running_id());
  return 0;
}

int PosixMadvise(const void* address, size_t /*size*/, int advice) {
  return advice != POSIX_MADV_DONTNEED && (AddressOf(address) % kPageBytes != 0 || advice < 0)
             ? EINVAL
             : 0;
}

int Mprotect(void* address, size_t size, int protection) {
  if (Process::current() == nullptr && !kVolatile.Contains(AddressOf(address)))
    return mprotect(address, size, protection);
  if ((protection & PROT_EXEC) != 0 && Process::current() != nullptr)
    Here().Refuse("making memory executable; code that is made at run time has no hooks");
  return CheckAligned(address);
}

}  // namespace

char* MapShared(Node file, uint64_t offset, uint64_t size) {
  const Node own = FileTree().Own(file);
  if (offset >= shadow::FileLayout::CapacityOf(own)) Here().RefuseForLackOfRoom(kFilesAreFull);
  posix::AddUse(TheKernel(), own, 1);
  posix::SyncForMapping(TheKernel(), own);
  NoteAreaInUse(own <= shadow::FileLayout::kLargeFiles ? kFiles : kSmallFiles);
  Here().files.NoteMapping(own, FileTree().ShortPathOf(own));
  Here().surroundings.maps_files = true;
  if (offset + size > WholePages(FileTree().SizeOf(own))) Runner::NoteMappingPastEnd();
  return reinterpret_cast<char*>(kFileLayout.DataOf(own) + offset);
}

void UnmapShared(Node file) { posix::AddUse(TheKernel(), file, -1); }

char* MapPrivately(Node file, uint64_t offset, uint64_t size) {
  auto* copy = static_cast<char*>(AllocateVolatile(WholePages(size), kPageBytes));
  const absl::string_view bytes = FileTree().BytesOf(file, offset, WholePages(size));
  const uintptr_t begin = AddressOf(bytes.data());
  const auto take = [&](uintptr_t from, uintptr_t to) {
    PutBytes(copy + (from - begin), reinterpret_cast<const void*>(from), to - from);
  };
  if (copy == nullptr) return nullptr;
  kFileLayout.HoldsData(begin)
      ? FileTree().contents().ForEachUsedPart(begin, begin + bytes.size(), take)
      : take(begin, begin + bytes.size());
  return copy;
}

StandIns MappingStandIns() {
  return {{"mmap", Mmap, CalleeKind::kHeapStandIn},
          {"mmap64", Mmap, CalleeKind::kHeapStandIn},
          {"munmap", Munmap, CalleeKind::kHeapStandIn},
          {"mprotect", Mprotect, CalleeKind::kHeapStandIn},
          {"mremap", Mremap},
          {"madvise", Madvise},
          {"posix_madvise", PosixMadvise},
          {"mlock", Succeed},
          {"munlock", Succeed},
          {"mlockall", Succeed},
          {"munlockall", Succeed}};
}

}  // namespace crashline::harness
