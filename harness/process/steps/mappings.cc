#include "harness/process/steps/mappings.h"

#include <algorithm>

#include "base/assertions.h"
#include "harness/process/memory/aliases.h"

namespace crashline::harness {
namespace {

// The table of watched lines repeats after so many bytes. Mappings lie at least as far apart.
constexpr uintptr_t kWatchPeriod = kWatchEntries * kLineBytes;
// With more entries than this, the pages of the heap that were unmapped are no longer checked.
constexpr size_t kMaxEntriesWithUnmapped = 256;

// Each era maps files in a window of its own. The offset moves an address's low 32 bits too, and
// keeps clear of the round numbers that programs name.
Area WindowOf(int era) {
  constexpr int kWindows = 8;
  constexpr uintptr_t kBytes = kMappingWindows.bytes / kWindows;
  const uintptr_t offset = 93 * kGiB + 17 * kWatchPeriod * (era % kWindows);
  return {kMappingWindows.begin + era % kWindows * kBytes + offset, kBytes - offset};
}

bool CanJoin(const Mapping& first, const Mapping& second) {
  return first.kind == second.kind && first.area.end() == second.area.begin &&
         (!first.is_accessible() ||
          (first.OwnOf(second.area.begin) == second.own &&
           kFileLayout.FileAt(first.own) == kFileLayout.FileAt(second.own)));
}

}  // namespace

const char* DescribeUnmappedAccess(uintptr_t address, int era) {
  return era != 0 && kMappingWindows.Contains(address) && !WindowOf(era).Contains(address)
             ? "a fault through a pointer into a mapping from before the crash"
             : "a fault past the end of a mapping, or in one that is gone";
}

Mappings::~Mappings() { DetachAliases(files_.contents()); }

void Mappings::BeginRun(int era) {
  era_ = era;
  if (!MappingTable::is_used) return;
  // The host had room for these when they were made.
  const bool has_room = UpdateAliases(files_.contents(), WindowOf(era), {});
  CRASHLINE_ASSERT(has_room);
}

void Mappings::EndRun() {
  if (MappingTable::is_used) RemoveAliasesFromHeap();
}

Area Mappings::ResolveInTable(Area bytes, bool is_write) {
  const std::span<const Mapping> found = MappingTable::Overlapping(bytes);
  if (found.empty() || bytes.bytes == 0) return bytes;
  if (found[0].area.begin > bytes.begin) return {bytes.begin, found[0].area.begin - bytes.begin};
  const Mapping part = found[0].Within(bytes);
  if (!part.is_accessible())
    machine_.scheduler.Halt(Stop::Kind::kFault, DescribeUnmappedAccess(bytes.begin, era_),
                            bytes.begin);
  if (part.kind == Mapping::Kind::kPrivate && is_write) {
    files_.CheckAccess(part.own, part.area.bytes, /*is_write=*/false);
    CopyPrivatePages(part.area);
    return part.area;
  }
  return part.shows_file() ? Area{part.own, part.area.bytes} : part.area;
}

void Mappings::CopyPrivatePages(Area bytes) {
  const uintptr_t first = bytes.begin / kPageBytes * kPageBytes;
  const Area pages = {first, shadow::WholePages(bytes.end()) - first};
  for (;;) {
    const std::span<const Mapping> found = MappingTable::Overlapping(pages);
    const auto next = std::ranges::find(found, Mapping::Kind::kPrivate, &Mapping::kind);
    if (next == found.end()) return;
    const Mapping part = next->Within(pages);
    Map({part.area, part.own, Mapping::Kind::kCopied});
    machine_.NoteWordsRead(part.own, part.area.bytes);
    files_.changes().NoteRead(part.own, part.area.bytes);
    files_.contents().ForEachUsedPart(part.own, part.own + part.area.bytes,
                                      [&](uintptr_t begin, uintptr_t end) {
                                        WriteVolatile(part.area.begin + (begin - part.own),
                                                      reinterpret_cast<void*>(begin), end - begin);
                                      });
  }
}

uintptr_t Mappings::ChooseAddress(uint64_t bytes, uintptr_t own) {
  const Area window = WindowOf(era_);
  MappingTable& table = MappingTable::Get();
  for (const uint64_t offset : {table.next_offset, uint64_t{0}}) {
    for (uintptr_t after = window.begin + offset;;) {
      const uintptr_t begin = (after / kWatchPeriod + 2) * kWatchPeriod + own % kWatchPeriod;
      if (begin + bytes > window.end()) break;
      const std::span<const Mapping> near =
          MappingTable::Overlapping({begin - kWatchPeriod, bytes + 2 * kWatchPeriod});
      if (near.empty()) {
        const uint64_t next_offset = begin + bytes - window.begin;
        WriteVolatile(shadow::AddressIn(&table.next_offset), &next_offset, sizeof(next_offset));
        return begin;
      }
      after = near.back().area.end();
    }
  }
  return 0;
}

bool Mappings::CanPlaceAt(Area area) {
  constexpr uintptr_t kLowest = 16 * kPageBytes;
  if (area.begin < kLowest || area.end() < area.begin || area.Overlaps(kVolatile)) return false;
  if (kMappingWindows.Contains(area.begin) && area.end() <= kMappingWindows.end()) return true;
  if (HasAliasAt(area)) return true;
  const bool has_room = HostHasRoomAt(area);
  FollowTable({});
  return has_room;
}

void Mappings::Replace(Area area, const std::optional<Mapping>& mapping) {
  MappingTable::is_used = true;
  if (kVolatile.Contains(area.begin)) {
    // No buffered store may reach a page after it has changed. Linux, too, interrupts all threads.
    for (const int id : EachThread(machine_.memory.buffered_threads()))
      machine_.memory.DrainAll(id);
    unhindered_thread = nullptr;
  }
  if (machine_.is_logged()) machine_.threads.NoteUnseenStep();

  const std::span<const Mapping> all = MappingTable::All();
  const auto add = [&](const Mapping& next) {
    if (next.kind == Mapping::Kind::kUnmapped && all.size() > kMaxEntriesWithUnmapped) return;
    if (draft_.empty() || !CanJoin(draft_.back(), next)) return draft_.push_back(next);
    draft_.back().area.bytes += next.area.bytes;
  };
  draft_.clear();
  for (const Area side : {Area{0, area.begin}, Area{area.end(), ~area.end()}}) {
    if (side.begin != 0 && mapping) add(*mapping);
    for (const Mapping& each : MappingTable::Overlapping(side)) add(each.Within(side));
  }
  if (draft_.size() > MappingTable::kCapacity)
    machine_.scheduler.Halt(Stop::Kind::kRefused, "more than 16384 mappings at once");
  Rewrite(draft_);
  FollowTable({area.begin - std::min(area.begin, kWatchPeriod), area.bytes + 2 * kWatchPeriod});
}

void Mappings::Rewrite(std::span<const Mapping> mappings) {
  MappingTable& table = MappingTable::Get();
  const uint64_t count = mappings.size();
  const uint64_t heap_count = std::ranges::count_if(
      mappings, [](const Mapping& each) { return kVolatile.Contains(each.area.begin); });
  WriteVolatile(shadow::AddressIn(table.mappings.data()), mappings.data(), mappings.size_bytes());
  WriteVolatile(shadow::AddressIn(&table.count), &count, sizeof(count));
  WriteVolatile(shadow::AddressIn(&table.heap_count), &heap_count, sizeof(heap_count));
}

void Mappings::FollowTable(Area changed) {
  if (!UpdateAliases(files_.contents(), WindowOf(era_), changed))
    machine_.scheduler.Halt(Stop::Kind::kRefused,
                            "a mapping for which the machine has no address space");
}

// The change is visible at once, and is undone with the process.
void Mappings::WriteVolatile(uintptr_t address, const void* words, size_t bytes) {
  for (size_t done = 0; done < bytes; done += kWordBytes) {
    const shadow::Piece piece = {.address = address + done,
                                 .before = shadow::Peek(address + done, kWordBytes),
                                 .after = shadow::Peek(shadow::AddressIn(words) + done, kWordBytes),
                                 .size = kWordBytes};
    if (piece.before == piece.after) continue;
    machine_.volatile_memory.RememberValue(piece.address, piece.size, piece.before);
    if (machine_.is_logged()) machine_.traces.NoteVolatileStore(piece);
    piece.Apply();
  }
}

}  // namespace crashline::harness
