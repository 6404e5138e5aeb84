// The two ways to change a pool as a whole: publishing by a redo log, and undoing by snapshots.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_LOGS_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_LOGS_H_

#include "harness/runtime/libpmemobj/heap.h"

namespace crashline::harness::pmemobj {

struct Action {
  enum class Kind : uint64_t { kAllocate, kFree, kSet };

  static Action Allocating(Block& block) { return {Kind::kAllocate, &block}; }
  static Action Freeing(Block& block) { return {Kind::kFree, &block, UsersCall()}; }
  static Action Setting(uint64_t& word, uint64_t value) {
    return {.kind = Kind::kSet, .word = OwnAddress(&word), .value = value};
  }

  Kind kind;
  Block* block = nullptr;
  const Place* place = nullptr;
  uint64_t* word = nullptr;  // In the pool, in its books or in volatile memory.
  uint64_t value = 0;
};

// A struct pobj_action.
struct PublicAction {
  uint32_t is_of_memory;
  uint32_t unused[3];
  uint64_t offset;
  uint64_t usable_bytes;
  Action action;
  uint64_t padding[7];
};

Action ReadAction(const PublicAction& action);

// Drains, and then does them all or, if a crash comes first, none. Other threads may see the words
// change one by one, and a lone word before it is durable.
void Publish(Pool& pool, std::span<const Action> actions);
// The same, and the thread's snapshots are void from the same moment.
void Commit(Pool& pool, std::span<const Action> actions);
void Cancel(Pool& pool, std::span<const Action> actions);

// A part of the next change of the books.
void AddSnapshot(Pool& pool, Area area);
// Puts back and persists the thread's snapshots, but for the bytes of the locks.
void RestoreSnapshots(Pool& pool, std::span<Lock* const> spared);

// Finishes what was published, undoes what was not committed, and frees what was only reserved.
void Recover(Pool& pool);

}  // namespace crashline::harness::pmemobj

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBPMEMOBJ_LOGS_H_
