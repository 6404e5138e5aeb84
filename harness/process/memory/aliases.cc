#include "harness/process/memory/aliases.h"

#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <vector>

#include "base/assertions.h"
#include "harness/process/memory/mapping_table.h"

namespace crashline::harness {
namespace {

constexpr int kReadWrite = PROT_READ | PROT_WRITE;
constexpr int kLazyMemory = MAP_ANONYMOUS | MAP_NORESERVE;
// So many aliases that no mapping uses are kept for later runs.
constexpr size_t kMaxSpareAliases = 64;

struct Alias {
  Area area;
  uintptr_t own;
  bool is_open;
};

struct HostMappings {
  std::vector<Alias> aliases;  // In order of address.
  // Only shared memory can have an alias, so a file's memory becomes that when it first needs one.
  std::vector<shadow::Node> shared_files;
  const shadow::Contents* contents = nullptr;  // It knows which pages of those are in use.
};

HostMappings& TheHostMappings() {
  static auto* const kMappings = new HostMappings;
  return *kMappings;
}

void* PointerTo(uintptr_t address) { return reinterpret_cast<void*>(address); }

// Puts new memory in the place of a file's. With no `contents`, it is all zeros.
bool ReplaceMemoryOf(shadow::Node file, int sharing, const shadow::Contents* contents) {
  const Area own = {kFileLayout.DataOf(file), shadow::FileLayout::CapacityOf(file)};
  auto* fresh =
      static_cast<char*>(mmap(nullptr, own.bytes, kReadWrite, sharing | kLazyMemory, -1, 0));
  if (fresh == MAP_FAILED) return false;
  if (contents != nullptr) {
    contents->ForEachUsedPart(own.begin, own.end(), [&](uintptr_t begin, uintptr_t end) {
      std::memcpy(fresh + (begin - own.begin), PointerTo(begin), end - begin);
    });
  }
  if (mremap(fresh, own.bytes, own.bytes, MREMAP_MAYMOVE | MREMAP_FIXED, PointerTo(own.begin)) ==
      MAP_FAILED)
    return munmap(fresh, own.bytes), false;
  ProtectAsPersistent(own);
  return true;
}

template <typename Test>
void RemoveAliasesIf(Test test) {
  std::erase_if(TheHostMappings().aliases, [&](const Alias& alias) {
    if (!test(alias)) return false;
    void* const begin = PointerTo(alias.area.begin);
    const bool is_removed = kVolatile.Contains(alias.area.begin)
                                ? mmap(begin, alias.area.bytes, kReadWrite,
                                       MAP_PRIVATE | MAP_FIXED | kLazyMemory, -1, 0) == begin
                                : munmap(begin, alias.area.bytes) == 0;
    CRASHLINE_ASSERT(is_removed);
    return true;
  });
}

void RemoveAllAliases(const shadow::Contents* contents) {
  HostMappings& host = TheHostMappings();
  RemoveAliasesIf([](const Alias& /*alias*/) { return true; });
  for (const shadow::Node file : host.shared_files) {
    const bool is_private = ReplaceMemoryOf(file, MAP_PRIVATE, contents);
    CRASHLINE_ASSERT(is_private);
  }
  host.shared_files.clear();
  host.contents = nullptr;
}

bool ShareMemoryOf(shadow::Node file, const shadow::Contents& contents) {
  // A worker must not share files with its parent. The next run of either makes new aliases.
  [[maybe_unused]] static const int kRegistered =
      pthread_atfork([] { RemoveAllAliases(TheHostMappings().contents); }, nullptr, nullptr);
  HostMappings& host = TheHostMappings();
  if (std::ranges::find(host.shared_files, file) != host.shared_files.end()) return true;
  if (!ReplaceMemoryOf(file, MAP_SHARED, &contents)) return false;
  host.shared_files.push_back(file);
  host.contents = &contents;
  return true;
}

bool IsAliasOf(const Alias& alias, const Mapping& mapping) {
  return mapping.shows_file() && alias.area.begin == mapping.area.begin &&
         alias.area.bytes == mapping.area.bytes && alias.own == mapping.own;
}

bool IsInUse(const Alias& alias) {
  const Mapping* mapping = MappingTable::Find(alias.area.begin);
  return mapping != nullptr && IsAliasOf(alias, *mapping);
}

void SetOpen(Alias& alias, bool is_open) {
  if (alias.is_open == is_open) return;
  alias.is_open = is_open;
  mprotect(PointerTo(alias.area.begin), alias.area.bytes, is_open ? kReadWrite : PROT_NONE);
}

bool OpenAliasOf(const Mapping& mapping, const shadow::Contents& contents) {
  std::vector<Alias>& aliases = TheHostMappings().aliases;
  const Area area = mapping.area;
  const auto find = [&] {
    return std::ranges::partition_point(
        aliases, [area](const Alias& alias) { return alias.area.begin < area.begin; });
  };
  if (const auto known = find(); known != aliases.end() && IsAliasOf(*known, mapping))
    return SetOpen(*known, true), true;
  if (!kVolatile.Contains(area.begin) && !HostHasRoomAt(area)) return false;
  // With an old size of 0, mremap makes a second mapping of the same pages.
  if (!ShareMemoryOf(kFileLayout.FileAt(mapping.own), contents) ||
      mremap(PointerTo(mapping.own), 0, area.bytes, MREMAP_MAYMOVE | MREMAP_FIXED,
             PointerTo(area.begin)) == MAP_FAILED)
    return false;
  aliases.insert(find(), {area, mapping.own, true});
  return true;
}

}  // namespace

bool UpdateAliases(const shadow::Contents& contents, Area window, Area changed) {
  std::vector<Alias>& aliases = TheHostMappings().aliases;
  const bool is_crowded = aliases.size() > MappingTable::All().size() + kMaxSpareAliases;
  RemoveAliasesIf([&](const Alias& alias) {
    return (is_crowded || kVolatile.Contains(alias.area.begin)) && !IsInUse(alias);
  });
  for (Alias& alias : aliases) {
    if ((!window.Contains(alias.area.begin) || alias.area.Overlaps(changed)) && !IsInUse(alias))
      SetOpen(alias, false);
  }
  return std::ranges::all_of(MappingTable::All(), [&](const Mapping& mapping) {
    return !mapping.shows_file() || OpenAliasOf(mapping, contents);
  });
}

bool HostHasRoomAt(Area area) {
  RemoveAliasesIf([area](const Alias& alias) { return alias.area.Overlaps(area); });
  void* const found = mmap(PointerTo(area.begin), area.bytes, PROT_NONE,
                           MAP_PRIVATE | MAP_FIXED_NOREPLACE | kLazyMemory, -1, 0);
  if (found != MAP_FAILED) munmap(found, area.bytes);
  return found == PointerTo(area.begin);
}

bool HasAliasAt(Area area) {
  return std::ranges::any_of(TheHostMappings().aliases, [area](const Alias& alias) {
    return alias.area.Contains(area.begin) && area.end() <= alias.area.end();
  });
}

void RemoveAliasesFromHeap() {
  RemoveAliasesIf([](const Alias& alias) { return kVolatile.Contains(alias.area.begin); });
}

void ProtectAliases(int protection) {
  for (const Alias& alias : TheHostMappings().aliases) {
    if (alias.is_open) mprotect(PointerTo(alias.area.begin), alias.area.bytes, protection);
  }
}

void DetachAliases(const shadow::Contents& contents) {
  if (TheHostMappings().contents == &contents) RemoveAllAliases(&contents);
}

void DiscardAliases() { RemoveAllAliases(nullptr); }

}  // namespace crashline::harness
