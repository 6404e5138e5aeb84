#ifndef CRASHLINE_HARNESS_PROCESS_HEAP_BLOCKS_H_
#define CRASHLINE_HARNESS_PROCESS_HEAP_BLOCKS_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "harness/process/machine.h"
#include "harness/scenario/settings.h"

namespace crashline::harness {

// The blocks of a heap that is the pool: where they lie, and which are freed. They are listed
// in persistent memory, so each crash image has its own list. The packed layout lists none.
class HeapBlocks {
 public:
  struct Block {
    uintptr_t begin;
    uint64_t bytes;
    const Place* allocated_at;
    const Place* freed_at;  // Null while it is in use.

    std::string Describe() const;
  };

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
  void set_layout(uint64_t layout) {
    layout_ = layout != 0 ? layout : first_layout_;
    has_used_layout_ = false;
  }
  uint64_t layout() const { return layout_; }
  // 0 if each block since then would lie where it does in any layout.
  uint64_t used_layout() const { return has_used_layout_ ? layout_ : 0; }

  // Where a new block goes: on lines of its own, with an empty one before them.
  uintptr_t NextAddress(size_t bytes, size_t alignment);
  // Null if the address is in no block.
  Block* Find(uintptr_t address);

  // For reports: it also knows what Pool::Allocate and the packed layout gave out in logged runs.
  const Block* FindAny(uintptr_t address);
  void NoteUnlisted(const Block& block);

  void Reset() {
    if (spares_racing_reads_) frees_.clear(), frees_before_call_ = {};
  }
  void BeginCall() {
    if (spares_racing_reads_) frees_before_call_[machine_.scheduler.running_id()] = frees_.size();
  }
  void NoteFree(const Block& block);
  bool remembers_frees() const { return !frees_.empty(); }
  // Of the freed blocks that each thread may still read.
  uint64_t HashRacingFrees() const { return frees_.empty() ? 0 : HashFrees(); }
  void NoteLayoutUsed() { has_used_layout_ = true; }
  // Halts if the address is in a freed block.
  void CheckAccess(uintptr_t address, bool is_write) {
    if (ReadWatch::MayBeFreed(address) && kPersistentHeap.Contains(address)) [[unlikely]]
      CheckInList(address, is_write);
  }

 private:
  struct Free {
    const Block* block;
    int thread;
  };

  uint64_t HashFrees() const;
  void CheckInList(uintptr_t address, bool is_write);
  bool WasFreedDuringCall(const Block& block) const;

  Machine& machine_;
  bool spares_racing_reads_;
  uint64_t first_layout_;
  uint64_t layout_;
  bool has_used_layout_ = false;
  std::array<std::vector<Block>, 2> unlisted_;  // In the pool and in its heap, by address.
  std::vector<Free> frees_;                     // Of this process, if racing reads are spared.
  std::array<uint32_t, shadow::kMaxThreads> frees_before_call_ = {};
  // By WatchIndex: the block that was last found there, which spares a search.
  static inline std::array<uint32_t, kWatchEntries> hints_ = {};
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_HEAP_BLOCKS_H_
