// A file's bytes have one address, their own, which the log and the cases use. A mapping shows the
// same memory at another address, and the hooks turn that back into the file's own.

#ifndef CRASHLINE_HARNESS_PROCESS_MEMORY_MAPPING_TABLE_H_
#define CRASHLINE_HARNESS_PROCESS_MEMORY_MAPPING_TABLE_H_

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "harness/process/memory/address_space.h"

namespace crashline::harness {

// Some whole pages that are all mapped in one way.
struct Mapping {
  enum class Kind : uint64_t {
    kShared,
    // A private mapping lies on the volatile heap, so that a page can turn into plain memory.
    kPrivate,   // The pages that still show the file.
    kCopied,    // The pages that were stored to.
    kReserved,  // The addresses are taken, but an access faults.
    kUnmapped,  // Pages of the volatile heap that were a mapping, or that follow one.
  };

  bool shows_file() const { return kind == Kind::kShared || kind == Kind::kPrivate; }
  bool is_accessible() const { return shows_file() || kind == Kind::kCopied; }
  uintptr_t OwnOf(uintptr_t address) const { return own + (address - area.begin); }
  // The part that lies in `range`, which must overlap it.
  Mapping Within(Area range) const {
    const uintptr_t begin = std::max(area.begin, range.begin);
    return {{begin, std::min(area.end(), range.end()) - begin}, OwnOf(begin), kind};
  }

  Area area;
  uintptr_t own;  // The file's own address of the first byte, if it is accessible.
  Kind kind;
};

// It lies in volatile memory, so it is reset, saved and hashed with the rest of the process.
struct MappingTable {
  static constexpr size_t kCapacity = 16'384;

  static MappingTable& Get() { return *reinterpret_cast<MappingTable*>(kMappingData.begin); }

  // In order of address. No two overlap.
  static std::span<const Mapping> All() {
    return is_used ? std::span(Get().mappings.data(), Get().count) : std::span<Mapping>();
  }
  static std::span<const Mapping> Overlapping(Area area) {
    const std::span<const Mapping> all = All();
    const auto first = std::partition_point(all.begin(), all.end(), [area](const Mapping& each) {
      return each.area.end() <= area.begin;
    });
    auto last = first;
    while (last != all.end() && last->area.begin < area.end()) ++last;
    return {first, last};
  }
  // Null if there is none.
  static const Mapping* Find(uintptr_t address) {
    if (!is_used) return nullptr;
    const std::span<const Mapping> found = Overlapping({address, 1});
    return found.empty() ? nullptr : found.data();
  }

  // Whether any run so far has had an entry. Other targets pay only for this test.
  static inline bool is_used = false;

  uint64_t count;
  uint64_t heap_count;   // How many lie on the volatile heap.
  uint64_t next_offset;  // In the era's window: where to look for room first.
  std::array<Mapping, kCapacity> mappings;
};
static_assert(sizeof(MappingTable) <= kMappingData.bytes);

// For an address in a shared mapping, the file's own address. Any other stays as it is.
inline uintptr_t OwnAddress(uintptr_t address) {
  const Mapping* mapping = MappingTable::Find(address);
  return mapping != nullptr && mapping->kind == Mapping::Kind::kShared ? mapping->OwnOf(address)
                                                                       : address;
}

template <typename T>
T* OwnAddress(T* pointer) {
  return reinterpret_cast<T*>(OwnAddress(reinterpret_cast<uintptr_t>(pointer)));
}

inline bool IsPersistentAddress(uintptr_t address) {
  return kPersistent.Contains(OwnAddress(address));
}

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_MEMORY_MAPPING_TABLE_H_
