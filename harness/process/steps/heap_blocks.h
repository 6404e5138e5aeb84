#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_HEAP_BLOCKS_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_HEAP_BLOCKS_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "harness/process/steps/machine.h"
#include "harness/scenario/settings.h"

namespace crashline::harness {

struct HeapBlock {
  uintptr_t begin;
  uint64_t bytes;
  const Place* allocated_at;
  const Place* freed_at;  // Null while it is in use.

  std::string Describe() const;
};

// Under Options::OptimisticReads, a call may read a block that another thread frees during it.
struct RacingFrees {
  static constexpr Role kRole = Role::kEssential;

  struct Free {
    const HeapBlock* block;
    uint64_t readers;  // A bit for each thread that has begun no call since.
  };

  std::vector<Free> frees;
};

struct LayoutUse {
  static constexpr Role kRole = Role::kIncidental;

  bool has_used_layout = false;  // A block lies where another layout would not have put it.
};

// The blocks of a heap that is the pool: where they lie, and which are freed. They are listed
// in persistent memory, so each crash image has its own list. The packed layout lists none.
class HeapBlocks : public Part<RacingFrees, LayoutUse> {
 public:
  using Block = HeapBlock;

  // In order of address, as nothing is reused.
  struct List {
    static constexpr uint64_t kCapacity = (kBlockList.bytes - kLineBytes) / sizeof(Block);

    static List& Get() { return *reinterpret_cast<List*>(kBlockList.begin); }

    uint64_t count;
    alignas(kLineBytes) Block blocks[kCapacity];
  };

  HeapBlocks(Machine& machine, const Settings& settings)
      : machine_(machine),
        spares_racing_reads_(settings.target->info().options.optimistic_reads),
        first_layout_(settings.layout),
        layout_(settings.layout) {}

  bool is_packed() const { return first_layout_ == kPackedLayout; }
  // For the logged runs from now on. 0 stands for that of the settings.
  void set_layout(uint64_t layout) { layout_ = layout != 0 ? layout : first_layout_; }
  uint64_t layout() const { return layout_; }
  // 0 if each block of this process would lie where it does in any layout.
  uint64_t used_layout() const { return state_.has_used_layout ? layout_ : 0; }

  // Where the last block ends.
  static uintptr_t End() {
    const List& list = List::Get();
    return list.count == 0 ? kPersistentHeap.begin
                           : list.blocks[list.count - 1].begin + list.blocks[list.count - 1].bytes;
  }
  // Where a new block goes: on lines of its own, with an empty one before them.
  uintptr_t NextAddress(size_t bytes, size_t alignment);
  // Null if the address is in no block.
  Block* Find(uintptr_t address);

  // For reports: it also knows what Pool::Allocate and the packed layout gave out in logged runs.
  const Block* FindAny(uintptr_t address);
  void NoteUnlisted(const Block& block);

  void BeginCall() {
    if (!state_.frees.empty()) EndRacesOfRunningThread();
  }
  void NoteFree(const Block& block);
  // Only the frees that a live thread races with count.
  uint64_t Hash(Role last) const;
  // Halts if the address is in a freed block.
  void CheckAccess(uintptr_t address, bool is_write) {
    if (ReadWatch::MayBeFreed(address) && kPersistentHeap.Contains(address)) [[unlikely]]
      CheckInList(address, is_write);
  }

 private:
  void EndRacesOfRunningThread();
  void CheckInList(uintptr_t address, bool is_write);
  bool WasFreedDuringCall(const Block& block) const;

  Machine& machine_;
  bool spares_racing_reads_;
  uint64_t first_layout_;
  uint64_t layout_;
  std::array<std::vector<Block>, 2> unlisted_;  // In the pool and in its heap, by address.
  // By WatchIndex: the block that was last found there, which spares a search.
  static inline std::array<uint32_t, kWatchEntries> hints_ = {};
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_HEAP_BLOCKS_H_
