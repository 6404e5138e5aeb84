#ifndef CRASHLINE_HARNESS_ENGINE_PROBE_MEMORY_H_
#define CRASHLINE_HARNESS_ENGINE_PROBE_MEMORY_H_

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "harness/engine/stamped_table.h"
#include "harness/process/process.h"

namespace crashline::harness {

// The second parts of the probes of one era's images. A second part costs several times what
// recovery and the first look do, and those make many images alike: they differ only in nodes that
// nothing links to. It is not run again on memory that is the same in all that it read.
class ProbeMemory {
 public:
  explicit ProbeMemory(Process& process) : process_(process) {}

  void Clear();

  // Between the parts, on the fiber; `hash` is of the answers so far. It gives the hash of all the
  // answers if it knows it, and has the watch take the cells for read. Else the part must run.
  std::optional<uint64_t> Recall(uint64_t hash);
  // After the run, whether or not it got that far. There is no hash if it failed.
  void Note(std::optional<uint64_t> hash);

 private:
  // A mask has a bit for each.
  static constexpr size_t kMostCells = 64;
  // Each is tried for each image.
  static constexpr size_t kMostMasks = 32;

  struct Part {
    uint64_t hash;
    uint32_t first_read;
    uint32_t read_count;
  };

  bool HashProcess(uint64_t hash);
  uint64_t KeyFor(uint64_t mask) const;
  void NoteReads(absl::Span<const shadow::CellId> cells);

  Process& process_;
  StampedTable<Part> parts_;
  std::vector<shadow::CellId> reads_;
  absl::InlinedVector<uint64_t, kMostMasks> masks_;  // Of the cells that some part has read.

  // Of the run under way.
  bool is_pending_ = false;
  uint64_t rest_ = 0;  // A hash of all but the cells.
  std::array<uint64_t, kMostCells> cell_hashes_ = {};
  std::vector<shadow::CellId> first_reads_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_PROBE_MEMORY_H_
