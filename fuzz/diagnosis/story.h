#ifndef CRASHLINE_FUZZ_DIAGNOSIS_STORY_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_STORY_H_

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <map>
#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "harness/engine/session.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"

namespace crashline::fuzz {

inline constexpr uint64_t kNever = UINT64_MAX;

struct StoryStep {
  harness::Event event;
  uint64_t moment;        // A crash at this moment or later comes after it.
  std::string text = {};  // The event's, which is null here.
};

// A visible store to the pool, and what became of it.
struct StoreFate {
  shadow::Piece piece;
  uint64_t visible_at = 0;
  uint64_t durable_at = kNever;
  bool is_lost = false;  // Visible at the era's crash, and not in its image.
  // Of a change that a call made to files: what it did, unless it was only bookkeeping.
  std::string text = {};
  uint32_t bytes = 0;  // From its first piece on; more than that has, if it is a write to a file.
  uintptr_t cell = 0;

  bool is_file_call() const { return piece.begins_change; }
  bool is_of_names() const { return harness::kNameChanges.Contains(cell); }
};

struct CellStory {
  uintptr_t address;
  std::vector<StoreFate> stores;
};

class ByteSet {
 public:
  void Add(uintptr_t address, size_t size);
  void Add(const ByteSet& other);
  bool HasAnyOf(const StoreFate& store) const;
  bool HasAnyInLine(uintptr_t address) const { return masks_.contains(LineOf(address)); }

 private:
  absl::flat_hash_map<uintptr_t, uint64_t> masks_;  // By line.
};

// An era runs on past its crash, which only picks a moment in it.
struct EraStory {
  std::vector<StoryStep> steps;
  std::vector<CellStory> cells;
  uint64_t first_moment = 0;
  uint64_t last_moment = 0;
  uint64_t crash_at = kNever;
  // By serial: the indices of a store's cell, and of the store in that.
  absl::flat_hash_map<uint32_t, std::pair<size_t, size_t>> positions;

  // The blocks that its steps touch or point to, by their first addresses.
  std::map<uintptr_t, harness::HeapBlocks::Block> blocks;
  // The mapped files that they touch, by their first addresses.
  std::map<uintptr_t, std::string> files;
  // The first bytes of the libpmemobj pools that they touch, by id.
  std::map<uint64_t, uintptr_t> pools;
  // What was read after it.
  ByteSet bytes_read;

  bool IsBeforeCrash(const StoryStep& step) const { return step.moment <= crash_at; }
  const StoreFate* FateOf(uint32_t serial) const;
};

// A touch of an object of libpmemobj that was free before the calls under way began.
struct DanglingAccess {
  const Place* place;
  harness::HeapBlocks::Block block;
};

// Everything that a failing run did.
struct Story {
  harness::Finding finding;
  std::vector<EraStory> eras;
  std::vector<harness::Event> probe;  // Its calls and returns.
  ByteSet bytes_ever_read;
  bool has_objects = false;                // Whether it uses libpmemobj.
  std::set<std::string> lost_from_memory;  // The files under /dev/shm that a crash took.
  std::optional<DanglingAccess> dangling;  // The first.
  std::optional<harness::pmemobj::StaleAddress> stale;  // If it ended in a fault through one.
};

// Runs the scenario again, and watches. Nothing if it passes.
absl::StatusOr<std::optional<Story>> Retell(harness::Session& session,
                                            const harness::Scenario& scenario);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_STORY_H_
