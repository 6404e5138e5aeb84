// What the library keeps of a pool. The real one has it in the file and guards it with logs. Here
// it lies beside the file and each change is atomic and durable, so it shares no line with an
// object, and adds no crash state that a program could not tell from another.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_BOOKS_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_BOOKS_H_

#include <span>

#include "harness/runtime/libpmemobj/calls.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"

namespace crashline::harness::pmemobj {

// As in the real pool, whose header and lanes come first.
inline constexpr uint64_t kHeapOffset = 3 * kMiB + 2 * kPageBytes;
inline constexpr uint64_t kObjectHeaderBytes = 16;

// Room for one object. It keeps its size when it is reused.
struct Block {
  enum class State : uint64_t { kFree, kReserved, kInUse };

  uint64_t offset;
  uint64_t bytes;
  uint64_t type;
  State state;
  const Place* allocated_at;
  const Place* freed_at;
  // In a list of free blocks, or in that of the unsettled ones.
  Block* next;
  Block* previous;
};

// A thread's logs.
struct Lane {
  struct Word {
    uintptr_t address;
    uint64_t value;
  };

  static constexpr size_t kMaxRedone = kMiB / sizeof(Word);
  static constexpr size_t kMaxUndoWords = 15 * kMiB / kWordBytes;

  uint64_t redo_count;
  uint64_t undo_words;
  // Each snapshot is an Area, and then its bytes.
  uint64_t undo[kMaxUndoWords];
  Word redo[kMaxRedone];
};

struct StoredAddress {
  uintptr_t word;
  uintptr_t value;
  const Place* place;
};

struct Pool {
  static constexpr size_t kMaxPools = 16;
  static constexpr size_t kFreeLists = 251;
  static constexpr size_t kMaxStoredAddresses = size_t{1} << 22;
  static constexpr size_t kMaxBlocks = 12'000'000;

  bool is_open() const { return opened_in == static_cast<uint64_t>(Here().surroundings.era) + 1; }
  Handle handle() const { return reinterpret_cast<Handle>(mapped_at); }
  Oid OidOf(const Block& block) const { return {id, block.offset}; }
  Area AreaOf(const Block& block) const { return {file.begin + block.offset, block.bytes}; }
  Area heap() const { return {file.begin + kHeapOffset, file.bytes - kHeapOffset}; }
  std::span<Block> used_blocks() { return {blocks, block_count}; }
  Lane& own_lane() { return lanes[Here().threads.running_id()]; }

  Area file;            // At its own address, which all of the books use.
  uintptr_t mapped_at;  // Where the target sees it while it is open.
  uint64_t id;
  uint64_t run;        // It rises with each opening, which resets locks and volatile values.
  uint64_t opened_in;  // One more than the era; 0 once it is closed.
  void* user_data;
  uint64_t root_offset;
  uint64_t root_bytes;
  uint64_t busy_lanes;  // A bit for each whose logs may not be empty.
  uint64_t block_count;
  uint64_t address_count;
  uint64_t addresses_moved;  // Those before are of an earlier opening.
  // Reserved blocks, and freed ones that may not be reused yet. An opening makes them all free.
  Block* unsettled;
  Block* free[kFreeLists];  // By a hash of the size.

  Block blocks[kMaxBlocks];  // In order of offset.
  Lane lanes[shadow::kMaxThreads];
  StoredAddress addresses[kMaxStoredAddresses];
};
static_assert(Pool::kMaxPools * sizeof(Pool) <= kObjectBooks.bytes);

// Those that were ever created, and then room for more.
std::span<Pool> CreatedPools();
// Each is null unless such a pool is open.
Pool* OpenPoolAt(uintptr_t address);
Pool* OpenPoolWithId(uint64_t id);
// These halt instead.
Pool& PoolOf(Handle handle);
Pool& PoolOf(Oid oid);

// Writes the books, as a part of the next change. That is due before the thread's next load, step
// or halt.
template <typename T>
void Set(T& field, const std::type_identity_t<T>& value) {
  Here().files.changes().Stage(AddressOf(&field), &value, kBytesOf<T>);
}
// For a change such that a crash just before it can do nothing that one after it cannot.
void Book();
// For any other. A crash is tried just before it.
void Decide(LibraryStep step = LibraryStep::kTakesEffect, Area subject = {});
// What recovery does depends on what was decided.
void ReadDecisions();

}  // namespace crashline::harness::pmemobj

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_BOOKS_H_
