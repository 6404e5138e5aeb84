// The memory that a supervisor (fuzz/commands/supervisor.h) shares with the processes of its
// command. It learns there who they are, and they learn there why it killed one.

#ifndef CRASHLINE_FUZZ_SEARCH_WATCH_BOARD_H_
#define CRASHLINE_FUZZ_SEARCH_WATCH_BOARD_H_

#include <sys/types.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <string>

#include "harness/process/host/vitals.h"

namespace crashline::fuzz {

inline constexpr int kMaxJobs = 1024;

// Why a process ended before its work was done. At most one of the two is set.
struct EarlyEnd {
  // By the target's doing, as in "the signal 'Segmentation fault'".
  std::string death;
  // From outside, which says nothing about the target.
  std::string gap;
};

struct WatchBoard {
  enum class Kill : uint8_t { kNone, kOverdue, kMemory, kMemoryOfOneCall };

  struct Member {
    harness::Vitals vitals;
    std::atomic<pid_t> process = 0;  // 0 if the place is free.
    std::atomic<Kill> kill = Kill::kNone;
  };

  // Null unless the command is supervised.
  static inline WatchBoard* current = nullptr;

  Member& command() { return members[0]; }
  Member& worker(int index) { return members[1 + index]; }

  std::array<Member, 1 + kMaxJobs> members;
  // A set-up is many calls, though it runs as one.
  std::atomic<bool> is_setting_up = false;
  uint64_t max_memory = 0;
};

// `kill` says whether the process was killed on purpose.
EarlyEnd ExplainEnd(int wait_status, WatchBoard::Kill kill, uint64_t max_memory);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_WATCH_BOARD_H_
