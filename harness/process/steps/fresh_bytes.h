#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_FRESH_BYTES_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_FRESH_BYTES_H_

#include <cstdint>
#include <vector>

#include "harness/process/steps/machine.h"

namespace crashline::harness {

// Gives a new block the bytes that an allocator might have left there. They are no stores: in a
// heap that is the pool, they are what a crash falls back to, and no log has them.
class FreshBytes {
 public:
  // glibc maps a larger block by itself, so the rest of one is zeros.
  static constexpr size_t kMostBytes = size_t{128} << 10;

  explicit FreshBytes(Machine& machine) : machine_(machine) {}

  // For a block that nobody has seen yet.
  void Fill(Area block);
  void Zero(Area block);

  // Call before a logged run of this era, with the end of the last block that the pool has. It
  // zeroes what earlier runs filled beyond that.
  void ClearFrom(uintptr_t end, int era);
  // The blocks so far belong to a state that runs will go back to.
  void Keep() { filled_.clear(); }

 private:
  struct Filled {
    Area bytes;
    int era;
  };

  void Set(Area bytes, int byte);

  Machine& machine_;
  int era_ = 0;
  std::vector<Filled> filled_;  // Of the pool, by logged runs.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_FRESH_BYTES_H_
