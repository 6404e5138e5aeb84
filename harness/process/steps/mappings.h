#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_MAPPINGS_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_MAPPINGS_H_

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "harness/process/memory/mapping_table.h"
#include "harness/process/steps/files.h"
#include "harness/process/steps/machine.h"

namespace crashline::harness {

// The words for an access of an address at which the process of this era has no mapping.
const char* DescribeUnmappedAccess(uintptr_t address, int era);

// Changes the process's MappingTable, and finds the memory that an access reaches. No thread
// switches in it.
class Mappings {
 public:
  Mappings(Machine& machine, Files& files) : machine_(machine), files_(files) {}
  Mappings(const Mappings&) = delete;
  Mappings& operator=(const Mappings&) = delete;
  ~Mappings();

  void BeginRun(int era);
  static void EndRun();

  // The memory behind as many of these bytes as lie together there. It halts if they are not
  // accessible, and before a write it copies the pages of a private mapping.
  Area Resolve(Area bytes, bool is_write) {
    if (!MappingTable::is_used) [[likely]]
      return bytes;
    return ResolveInTable(bytes, is_write);
  }
  // The pages of private mappings that these bytes touch stop following their files.
  void CopyPrivatePages(Area bytes);

  // An address that this process has not used lately, and the last few never; 0 if none is left.
  // Loads from there find the same entries in the table of watched lines as those from `own`.
  uintptr_t ChooseAddress(uint64_t bytes, uintptr_t own);
  // Whether a mapping may be put at an address that the program names, outside the heap.
  bool CanPlaceAt(Area area);
  // Each takes the place of what was mapped there.
  void Map(const Mapping& mapping) { Replace(mapping.area, mapping); }
  void Forget(Area area) { Replace(area, std::nullopt); }

 private:
  Area ResolveInTable(Area bytes, bool is_write);
  void Replace(Area area, const std::optional<Mapping>& mapping);
  void Rewrite(std::span<const Mapping> mappings);
  void FollowTable(Area changed);
  void WriteVolatile(uintptr_t address, const void* words, size_t bytes);

  Machine& machine_;
  Files& files_;
  int era_ = 0;
  std::vector<Mapping> draft_;  // The next contents of the table.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_MAPPINGS_H_
