// What CRASHLINE_TARGET takes after the class. C++11.

#ifndef CRASHLINE_OPTIONS_H_
#define CRASHLINE_OPTIONS_H_

#include <cstdint>

namespace crashline {

// The built-in specifications; docs/targets.md lists the calls of each.
struct SetSpec {};
struct MapSpec {};
// A map whose Insert replaces the value of a present key.
struct OverwritingMapSpec {};
struct QueueSpec {};

struct Options {
  // The default for --pool-size.
  Options& PoolSize(uint64_t bytes) {
    pool_size = bytes;
    return *this;
  }
  // malloc and new give persistent memory.
  Options& HeapIsPool() {
    heap_is_pool = true;
    return *this;
  }
  // A crash unlocks pthread and standard locks even if they lie in the pool.
  Options& VolatileLocks() {
    volatile_locks = true;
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
};

}  // namespace crashline

#endif  // CRASHLINE_OPTIONS_H_
