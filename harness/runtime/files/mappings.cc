#include "harness/runtime/files/mappings.h"

#include <cstdlib>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libc/libc.h"
#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/syncs.h"

namespace crashline::harness {
namespace {

using MappingKind = Mapping::Kind;

constexpr char kHintVariable[] = "PMEM_MMAP_HINT";

Mappings& TheMappings() { return Here().accesses.mappings(); }
char* BytesFrom(uintptr_t address) { return reinterpret_cast<char*>(address); }
bool IsFree(Area area) { return MappingTable::Overlapping(area).empty(); }

bool IsOnHeap(Area area) {
  return (kHeap.Contains(area.begin) || kStaticHeap.Contains(area.begin)) &&
         area.bytes <= Here().volatile_memory.BytesAfter(area.begin);
}

// Whether a mapping that names no address lies elsewhere than the file's last one did.
bool Moves() {
  if (PeekEnvironment(kHintVariable) != nullptr ||
      Here().answers.Pick(Matter::kMappingAddress) == 0)
    return false;
  if (Here().files.wants_words())
    Here().answers.Describe(Matter::kMappingAddress,
                            "store offsets; or name the address in mmap, or set PMEM_MMAP_HINT");
  return true;
}

[[noreturn]] void RefuseAddress(uintptr_t address) {
  Here().Refuse(absl::StrCat("mmap at the fixed address ", DescribeAddress(address),
                             ", where the tester has other memory; name another, or reserve it "
                             "with mmap first"));
}

// A mapping may be longer than its file can ever be, and must not reach the next file's memory.
char* Show(Area area, uintptr_t own, MappingKind kind) {
  const Node file = kFileLayout.FileAt(own);
  const uint64_t room = kFileLayout.DataOf(file) + shadow::FileLayout::CapacityOf(file) - own;
  TheMappings().Map({{area.begin, std::min(area.bytes, room)}, own, kind});
  if (area.bytes > room)
    TheMappings().Map({{area.begin + room, area.bytes - room}, 0, MappingKind::kReserved});
  if (kVolatile.Contains(area.begin) || WatchIndex(area.begin) != WatchIndex(own) ||
      own + area.bytes > kFileLayout.DataOf(file) + shadow::WholePages(FileTree().SizeOf(file)))
    Runner::CheckEachLoad();
  return BytesFrom(area.begin);
}

char* ShowAnywhere(Area own) {
  const uintptr_t address = TheMappings().ChooseAddress(own.bytes, own.begin);
  return address == 0 ? nullptr : Show({address, own.bytes}, own.begin, MappingKind::kShared);
}

// The page that follows it faults.
char* ShowOnHeap(Area own) {
  const uintptr_t address = AddressOf(AllocateVolatile(own.bytes + kPageBytes, kPageBytes));
  if (address == 0) return nullptr;
  TheMappings().Map({{address + own.bytes, kPageBytes}, 0, MappingKind::kUnmapped});
  return Show({address, own.bytes}, own.begin, MappingKind::kPrivate);
}

char* CopyOfFile(Node file, uint64_t offset, uint64_t size) {
  auto* copy = static_cast<char*>(AllocateVolatile(size, kPageBytes));
  const absl::string_view bytes = FileTree().BytesOf(file, offset, size);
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

// The pages that were stored to move along.
char* MovePrivate(Area pages, Area own) {
  char* moved = ShowOnHeap(own);
  for (uintptr_t offset = 0; moved != nullptr && offset < pages.bytes; offset += kPageBytes) {
    const Mapping* page = MappingTable::Find(pages.begin + offset);
    if (page != nullptr && page->kind == MappingKind::kCopied)
      PutBytes(moved + offset, BytesFrom(pages.begin + offset), kPageBytes);
  }
  return moved;
}

}  // namespace

uintptr_t HoldFile(Node file, uint64_t offset, uint64_t size) {
  const Node own = FileTree().Own(file);
  if (offset >= shadow::FileLayout::CapacityOf(own))
    Here().RefuseForLackOfRoom(shadow::FileLayout::DescribeCapacityOf(own));
  posix::AddUse(TheKernel(), own, 1);
  posix::SyncForMapping(TheKernel(), own);
  NoteAreaInUse(own <= shadow::FileLayout::kLargeFiles ? kFiles : kSmallFiles);
  Here().files.NoteMapping(own, FileTree().ShortPathOf(own));
  Here().surroundings.maps_files = true;
  if (offset + size > shadow::WholePages(FileTree().SizeOf(own))) Runner::CheckEachLoad();
  return kFileLayout.DataOf(own) + offset;
}

void ReleaseFile(Node file) { posix::AddUse(TheKernel(), file, -1); }

char* MapShared(Area own, Wish wish) {
  own.bytes = shadow::WholePages(own.bytes);
  const Area wanted = {wish.address, own.bytes};
  if (wish.address == own.begin || (!wish.is_fixed && Here().answers.has_old_rules()))
    return BytesFrom(own.begin);
  if (!wish.is_fixed && (wish.address == 0 || !IsFree(wanted)))
    return Moves() ? ShowAnywhere(own) : BytesFrom(own.begin);
  if ((wish.is_fixed && IsOnHeap(wanted)) || TheMappings().CanPlaceAt(wanted))
    return Show(wanted, own.begin, MappingKind::kShared);
  if (wish.is_fixed) RefuseAddress(wish.address);
  // A real process might have had that address each time, so this one must not change either.
  return BytesFrom(own.begin);
}

char* MapForLibrary(Area own) {
  constexpr uintptr_t kAlignment = 2 * kMiB;
  const auto align = [](uintptr_t address) {
    return (address + kAlignment - 1) / kAlignment * kAlignment;
  };
  const char* hint = PeekEnvironment(kHintVariable);
  const ErrnoKeeper keeper;
  // PMDK takes the first free range from the hint on.
  Area wanted = {hint == nullptr ? 0 : align(std::strtoull(hint, nullptr, 16)), own.bytes};
  while (wanted.begin != 0 && !IsFree(wanted))
    wanted.begin = align(MappingTable::Overlapping(wanted).back().area.end());
  return MapShared(own, {wanted.begin});
}

char* MapPrivately(Node file, uint64_t offset, uint64_t size, Wish wish) {
  size = shadow::WholePages(size);
  if (wish.is_fixed) {
    if (!IsOnHeap({wish.address, size}))
      Here().Refuse("a private mapping at a fixed address outside anonymous memory");
    return Show({wish.address, size}, HoldFile(file, offset, size), MappingKind::kPrivate);
  }
  // Uninstrumented code could not store to a page that shows a file.
  if (Here().answers.has_old_rules() || SystemCall::Current().is_foreign() ||
      FileTree().SimulatedFor(file) == kNoNode)
    return CopyOfFile(file, offset, size);
  return ShowOnHeap({HoldFile(file, offset, size), size});
}

char* Remap(Area pages, uint64_t new_size, bool may_move, Wish wish) {
  const Mapping* found = MappingTable::Find(pages.begin);
  if (found == nullptr || !found->is_accessible()) return NullWith<char>(EFAULT);
  const bool is_shared = found->kind == MappingKind::kShared;
  const Area own = {found->OwnOf(pages.begin), shadow::WholePages(new_size)};
  if (!wish.is_fixed && own.bytes <= pages.bytes) {
    Unmap({pages.begin + own.bytes, pages.bytes - own.bytes});
    return BytesFrom(pages.begin);
  }
  if (wish.is_fixed && pages.Overlaps({wish.address, own.bytes})) return NullWith<char>(EINVAL);
  if (wish.is_fixed && !is_shared) Here().Refuse("mremap of a private mapping to a fixed address");
  const Area added = {pages.end(), own.bytes - pages.bytes};
  if (!wish.is_fixed && is_shared && !(may_move && Moves()) && IsFree(added) &&
      TheMappings().CanPlaceAt(added))
    return Show({pages.begin, own.bytes}, own.begin, MappingKind::kShared);
  char* moved = !may_move       ? nullptr
                : !is_shared    ? MovePrivate(pages, own)
                : wish.is_fixed ? MapShared(own, wish)
                                : ShowAnywhere(own);
  if (moved == nullptr) return NullWith<char>(ENOMEM);
  Unmap(pages);
  return moved;
}

char* Reserve(uint64_t size, Wish wish) {
  Area area = {wish.address, shadow::WholePages(size)};
  if (!(wish.is_fixed || IsFree(area)) || !TheMappings().CanPlaceAt(area)) {
    if (wish.is_fixed) RefuseAddress(wish.address);
    area.begin = TheMappings().ChooseAddress(area.bytes, 0);
  }
  if (area.begin != 0) TheMappings().Map({area, 0, MappingKind::kReserved});
  return BytesFrom(area.begin);
}

void Unmap(Area area) {
  area.bytes = shadow::WholePages(area.bytes);
  for (uintptr_t next = area.begin; next < area.end();) {
    const Area rest = {next, area.end() - next};
    if (IsFree(rest)) return;
    const Area part = MappingTable::Overlapping(rest).front().Within(rest).area;
    kVolatile.Contains(part.begin) ? TheMappings().Map({part, 0, MappingKind::kUnmapped})
                                   : TheMappings().Forget(part);
    next = part.end();
  }
}

void UnmapInCall(Area area) {
  if (IsFree(area)) return;
  const SystemCall call;
  Unmap(area);
}

bool IsHostsAddress(const void* address) {
  const uintptr_t value = AddressOf(address);
  return !kPersistent.Contains(value) && !kVolatile.Contains(value) &&
         !kMappingWindows.Contains(value) && MappingTable::Find(value) == nullptr;
}

}  // namespace crashline::harness
