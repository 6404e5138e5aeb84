// Forking a worker, and warming up both it and its parent, takes longer than finding
// most bugs. So a worker may begin in its parent's process. It is forked, and goes on
// from where it stands, as soon as the target could harm the process, or once the work
// has proved long.

#ifndef CRASHLINE_FUZZ_SEARCH_HEAD_START_H_
#define CRASHLINE_FUZZ_SEARCH_HEAD_START_H_

#include "absl/functional/function_ref.h"

namespace crashline::fuzz {

// Only the first in a process is worth having, and what its frames own is never freed.
bool CanHaveHeadStart();

// Calls `work`, which must not return. `fork_worker` says whether it has returned in a child.
// This returns in the parent alone: after the fork, after LeaveHeadStart, or with the signal
// that would have ended the process. The session that `work` ran is then not fit to run again.
int RunHeadStart(absl::FunctionRef<void()> work, absl::FunctionRef<bool()> fork_worker);

// These two do nothing outside a head start. The first returns in the worker's own process.
void MoveToOwnProcess();
void LeaveHeadStart();

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_HEAD_START_H_
