// mmap and its kin. Anonymous memory comes from the heap, and never goes away.

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <optional>

#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/mappings.h"
#include "harness/runtime/host.h"
#include "harness/runtime/libc/heap.h"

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

// Page by page, as a large mapping is mostly untouched.
template <typename Visit>
void ForEachUsedPage(char* address, size_t size, Visit visit) {
  for (char* page = address; page < address + size; page += kPageBytes) {
    Here().watch.NoteRead(AddressOf(page), kPageBytes);
    if (page[0] != 0 || std::memcmp(page, page + 1, kPageBytes - 1) != 0) visit(page);
  }
}

void ZeroPages(char* address, size_t size) {
  Here().accesses.LoadAnywhere(CallPlace());
  ForEachUsedPage(address, size, [](char* page) { FillBytes(page, 0, kPageBytes); });
  // Every thread sees the zeros when the call returns.
  if (Here().is_logged()) Here().memory.DrainOrdered(Here().threads.running_id());
}

Area PagesAt(const void* address, size_t size) { return {AddressOf(address), WholePages(size)}; }
bool HasMappings(Area pages) { return !MappingTable::Overlapping(pages).empty(); }

void* MapFile(int descriptor, size_t size, int protection, int flags, off_t offset, Wish wish) {
  const auto node = CallKernel<int64_t>(posix::Map{descriptor, protection, flags, offset});
  if (node < 0) return MAP_FAILED;
  void* data = nullptr;
  if (!IsRegular(node)) {
    if (wish.is_fixed) Here().Refuse("mmap of a device at a fixed address; use MAP_ANONYMOUS");
    data = AllocateVolatile(WholePages(size), kPageBytes);
  } else if ((flags & MAP_SHARED) == 0) {
    data = MapPrivately(node, offset, size, wish);
  } else {
    const uintptr_t own = HoldFile(node, offset, size);
    if ((protection & PROT_WRITE) != 0 && (flags & MAP_SYNC) == 0)
      Here().files.NoteLackOfMapSync(kFileLayout.FileAt(own));
    data = MapShared({own, size}, wish);
  }
  return data == nullptr ? FailToMap(ENOMEM) : data;
}

void* MapAnonymousAt(char* address, size_t size, int protection) {
  const Area pages = PagesAt(address, size);
  const bool is_on_heap = kVolatile.Contains(pages.begin) &&
                          pages.bytes <= Here().volatile_memory.BytesAfter(pages.begin);
  if (!is_on_heap && protection != PROT_NONE)
    Here().Refuse("anonymous memory at a fixed address that no earlier mmap gave; pass null");
  {
    const SystemCall call;
    if (!is_on_heap) return Reserve(size, {pages.begin, true});
    if (HasMappings(pages)) Here().accesses.mappings().Forget(pages);
  }
  ZeroPages(address, pages.bytes);
  return address;
}

// A reservation comes from the heap if it can, as only that memory can be made accessible later.
void* MapAnonymousNear(uintptr_t hint, size_t size, int protection, int flags) {
  if (protection != PROT_NONE || Process::current() == nullptr || Here().answers.has_old_rules())
    return MapAnonymous(size, flags);
  if (hint == 0 || kVolatile.Contains(hint)) {
    const ErrnoKeeper keeper;
    if (void* block = MapAnonymous(size, flags); block != MAP_FAILED) return block;
  }
  const SystemCall call;
  void* reserved = Reserve(size, {hint});
  return reserved == nullptr ? FailToMap(ENOMEM) : reserved;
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
  if (size > kVolatile.bytes) return FailToMap(ENOMEM);
  const Wish wish = {AddressOf(wanted) / kPageBytes * kPageBytes, is_fixed};
  if (is_fixed && wish.address != AddressOf(wanted)) return FailToMap(EINVAL);
  if (is_fixed && (flags & MAP_FIXED_NOREPLACE) != 0) {
    const auto is_taken = [](const Mapping& each) { return each.kind != Mapping::Kind::kUnmapped; };
    if (std::ranges::any_of(MappingTable::Overlapping(PagesAt(wanted, size)), is_taken))
      return FailToMap(EEXIST);
    if (kVolatile.Contains(wish.address))
      Here().Refuse("MAP_FIXED_NOREPLACE where anonymous memory is or was; use MAP_FIXED");
  }
  if (is_anonymous)
    return is_fixed ? MapAnonymousAt(static_cast<char*>(wanted), size, protection)
                    : MapAnonymousNear(wish.address, size, protection, flags);
  const SystemCall call;
  return MapFile(descriptor, size, protection, flags, offset, wish);
}

int CheckAligned(const void* address) {
  return AddressOf(address) % kPageBytes == 0 ? 0 : FailWith(EINVAL);
}

int Munmap(void* address, size_t size) {
  if (Process::current() != nullptr && size != 0 && AddressOf(address) % kPageBytes == 0 &&
      HasMappings(PagesAt(address, size))) {
    const SystemCall call;
    return Unmap(PagesAt(address, size)), 0;
  }
  if (const auto result = IfForeign(IsHostsAddress(address), 0, address, size)) return *result;
  if (Process::current() == nullptr && !kVolatile.Contains(AddressOf(address)))
    return munmap(address, size);
  return size == 0 ? FailWith(EINVAL) : CheckAligned(address);
}

void* RemapFile(char* address, size_t size, size_t new_size, int flags, void* wanted) {
  const SystemCall call;
  const bool may_move = (flags & MREMAP_MAYMOVE) != 0;
  const Wish wish = (flags & MREMAP_FIXED) != 0 ? Wish{AddressOf(wanted), true} : Wish{};
  if (CheckAligned(address) != 0 || new_size == 0 || wish.address % kPageBytes != 0 ||
      (wish.is_fixed && !may_move))
    return FailToMap(EINVAL);
  if ((flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED)) != 0) Here().Refuse("mremap with these flags");
  if (new_size > kVolatile.bytes) return FailToMap(ENOMEM);
  char* moved = Remap(PagesAt(address, size), new_size, may_move, wish);
  return moved == nullptr ? MAP_FAILED : moved;
}

void* Mremap(char* address, size_t size, size_t new_size, int flags, void* wanted) {
  if (HasMappings({AddressOf(address), 1}) || kMappingWindows.Contains(AddressOf(address)))
    return RemapFile(address, size, new_size, flags, wanted);
  const bool is_of_file = kFileLayout.HoldsData(AddressOf(address));
  if (is_of_file && new_size > size) Runner::CheckEachLoad();
  if (const auto result = IfForeign<void*>(IsHostsAddress(address), address, address, size,
                                           new_size, flags, wanted))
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

// The pages of private mappings show their files again.
void DropCopies(Area pages) {
  const SystemCall call;
  for (;;) {
    const std::span<const Mapping> found = MappingTable::Overlapping(pages);
    const auto copied = std::ranges::find(found, Mapping::Kind::kCopied, &Mapping::kind);
    if (copied == found.end()) return;
    const Mapping part = copied->Within(pages);
    Here().accesses.mappings().Map({part.area, part.own, Mapping::Kind::kPrivate});
  }
}

int Madvise(char* address, size_t size, int advice) {
  if (advice == MADV_DONTNEED && AddressOf(address) % kPageBytes == 0 &&
      HasMappings(PagesAt(address, size)))
    return DropCopies(PagesAt(address, size)), 0;
  if (const auto result = IfForeign(IsHostsAddress(address), 0, address, size, advice))
    return *result;
  if (CheckAligned(address) != 0 || advice < 0) return FailWith(EINVAL);
  if (advice != MADV_DONTNEED && advice != MADV_REMOVE) return 0;
  if (advice == MADV_REMOVE && kFileLayout.HoldsData(OwnAddress(AddressOf(address))))
    Here().Refuse("MADV_REMOVE on a file; zero the range and persist it");
  if (IsShared(AddressOf(address)) != (advice == MADV_REMOVE))
    return advice == MADV_REMOVE ? FailWith(EINVAL) : 0;
  return ZeroPages(address, size), 0;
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
  if (const Mapping* mapping = MappingTable::Find(AddressOf(address));
      mapping != nullptr && mapping->kind == Mapping::Kind::kReserved && protection != PROT_NONE &&
      Process::current() != nullptr)
    Here().Refuse("mprotect of a reservation that has a named address or more than 4 GiB");
  return CheckAligned(address);
}

}  // namespace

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
