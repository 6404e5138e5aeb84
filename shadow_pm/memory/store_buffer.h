#ifndef CRASHLINE_SHADOW_PM_MEMORY_STORE_BUFFER_H_
#define CRASHLINE_SHADOW_PM_MEMORY_STORE_BUFFER_H_

#include <cstdint>
#include <vector>

#include "shadow_pm/log/piece.h"

namespace crashline::shadow {

// One thread's stores, flushes and fences that have not taken effect yet, and
// the rules for the order in which they may.
class StoreBuffer {
 public:
  // About the size of a real one; it also lets a mask name the entries.
  static constexpr size_t kCapacity = 64;

  enum class Kind : uint8_t { kStore, kNonTemporalStore, kClflush, kClwb, kSfence };

  struct Entry {
    Piece piece;  // Of a flush or fence, only the address and the place.
    Kind kind = Kind::kStore;
    bool is_part = false;  // Of a wide store, whose pieces leave in the order of their entries.
    bool follows = false;  // The entry before it is a part of the same store.
    bool waits = false;  // Of a fence: it makes durable what it covers, and does not only order it.

    bool is_store() const { return kind <= Kind::kNonTemporalStore; }
  };

  bool MayLeave(size_t index) const;
  // A bit for each entry that may leave now.
  uint64_t Exits() const { return entries_.size() <= 1 ? entries_.size() : FindExits(); }
  // Whether it holds anything that a call's return waits for.
  bool HoldsOrderedEntries() const;
  bool HoldsNonTemporalStores() const;
  uint64_t Hash() const;

  std::vector<Entry>& entries() { return entries_; }
  const std::vector<Entry>& entries() const { return entries_; }

 private:
  uint64_t FindExits() const;

  std::vector<Entry> entries_;  // The oldest comes first.
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_MEMORY_STORE_BUFFER_H_
