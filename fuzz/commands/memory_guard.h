#ifndef CRASHLINE_FUZZ_COMMANDS_MEMORY_GUARD_H_
#define CRASHLINE_FUZZ_COMMANDS_MEMORY_GUARD_H_

#include <sys/types.h>

#include <cstdint>
#include <vector>

#include "fuzz/search/watch_board.h"

namespace crashline::fuzz {

// Most of what the machine has, or the process's cgroup if that is less.
uint64_t DefaultMaxMemory();

// Holds a command's processes to --max-memory. It counts the pages that they use, as a simulation
// reserves terabytes that it never touches.
class MemoryGuard {
 public:
  explicit MemoryGuard(WatchBoard& board) : board_(board), samples_(board.members.size()) {}

  // Call it often. Past the limit it kills the workers, or the command's process if there is none.
  void Look();

 private:
  struct Sample {
    pid_t process = 0;
    uint64_t bytes = 0;
    uint64_t activity = 0;
    uint64_t bytes_before = 0;  // When that activity was first seen.
  };

  uint64_t TakeSamples();
  bool IsOfOneCall(const Sample& sample) const;

  WatchBoard& board_;
  std::vector<Sample> samples_;  // By member.
  int looks_to_skip_ = 0;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_MEMORY_GUARD_H_
