// What CRASHLINE_TARGET takes after the class. C++11.

#ifndef CRASHLINE_OPTIONS_H_
#define CRASHLINE_OPTIONS_H_

#include <cstdint>
#include <cstdlib>

namespace crashline {

// The built-in specifications; docs/targets.md lists the calls of each.
struct SetSpec {};
struct MapSpec {};
// A map whose Insert replaces the value of a present key.
struct OverwritingMapSpec {};
struct QueueSpec {};
// A queue with a Sync(), for `--criterion buffered`.
struct SyncedQueueSpec {};

struct Options {
  struct LockTaker {
    const char* name;
    uint64_t bits;
    uint64_t free;
  };

  // The default for --pool-size.
  Options& PoolSize(uint64_t bytes) {
    pool_size = bytes;
    return *this;
  }
  // The default for --storage: "dax" or "disk".
  Options& Storage(const char* name) {
    storage = name;
    return *this;
  }
  // malloc and new give persistent memory.
  Options& HeapIsPool() {
    heap_is_pool = true;
    return *this;
  }
  // malloc, new and libpmemobj's plain allocations give zeros, as a heap that is new mostly does.
  Options& ZeroedHeap() {
    zeroed_heap = true;
    return *this;
  }
  // A crash unlocks pthread and standard locks even if they lie in the pool.
  Options& VolatileLocks() {
    volatile_locks = true;
    return *this;
  }
  // A crash frees each lock in the pool that a locked instruction took in this function, or
  // at this "file:line": the word's `bits` are then as in `free`. It may be given 16 times.
  Options& ResetLocksTakenIn(const char* name, uint64_t bits = ~uint64_t{0}, uint64_t free = 0) {
    for (LockTaker& taker : lock_takers) {
      if (taker.name != nullptr) continue;
      taker = LockTaker{name, bits, free};
      return *this;
    }
    std::abort();
  }
  // A call may read a block that another thread has freed since the call began.
  Options& OptimisticReads() {
    optimistic_reads = true;
    return *this;
  }
  // free and delete do nothing, so no double free or use after free is found.
  Options& IgnoreFrees() {
    ignores_frees = true;
    return *this;
  }
  // After a recovery, an object of libpmemobj that nothing links to is a finding.
  Options& FindLeaks() {
    finds_leaks = true;
    return *this;
  }
  // `fuzz` runs as with --deep.
  Options& Deep() {
    deep = true;
    return *this;
  }
  // Calls persist before they linearize, so `pathway` checks the dual theorem.
  Options& PersistFirst() {
    persist_first = true;
    return *this;
  }

  uint64_t pool_size = uint64_t{1} << 20;
  bool heap_is_pool = false;
  bool volatile_locks = false;
  bool persist_first = false;
  bool deep = false;
  bool optimistic_reads = false;
  bool ignores_frees = false;
  LockTaker lock_takers[16] = {};
  const char* storage = nullptr;
  bool finds_leaks = false;
  bool zeroed_heap = false;
};

}  // namespace crashline

#endif  // CRASHLINE_OPTIONS_H_
