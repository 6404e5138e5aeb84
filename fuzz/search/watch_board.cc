#include "fuzz/search/watch_board.h"

#include <sys/wait.h>

#include <cstring>

#include "absl/strings/str_cat.h"
#include "harness/process/faults.h"

namespace crashline::fuzz {

EarlyEnd ExplainEnd(int wait_status, WatchBoard::Kill kill, uint64_t max_memory) {
  using Kill = WatchBoard::Kill;
  if (kill == Kill::kOverdue) return {"", "a worker was stuck when the time ran out"};
  if (kill != Kill::kNone) {
    const std::string limit = absl::StrCat("--max-memory, of ", max_memory >> 20, " MiB");
    if (kill == Kill::kMemoryOfOneCall)
      return {absl::StrCat("one call that took it past ", limit), ""};
    return {"", absl::StrCat("it passed ", limit, "; raise that, or lower the bounds or --jobs")};
  }
  if (const std::string how = harness::KillFromOutside(wait_status); !how.empty())
    return {"", absl::StrCat("a worker was ", how)};
  return {WIFSIGNALED(wait_status)
              ? absl::StrCat("the signal '", strsignal(WTERMSIG(wait_status)), "'")
              : absl::StrCat("exit status ", WEXITSTATUS(wait_status)),
          ""};
}

}  // namespace crashline::fuzz
