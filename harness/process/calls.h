// What a process does before and after each call of the target. All of it runs on a fiber.

#ifndef CRASHLINE_HARNESS_PROCESS_CALLS_H_
#define CRASHLINE_HARNESS_PROCESS_CALLS_H_

#include "crashline/call.h"
#include "harness/process/process.h"

namespace crashline::harness {

// All that is needed in a quick run that nobody observes.
[[gnu::always_inline]] inline void BeginUnseenCall(Process& process) {
  process.budget.Renew();
  Thread& thread = process.threads.running();
  thread.site = thread.caller = nullptr;
  thread.stack_is_shared = false;
  thread.yields = 0;
  process.heap.BeginCall();
}

void BeginCall(Process& process, const Call& call);
// It waits for the thread's buffer to drain.
void EndCall(Process& process, const Call& call, Result result);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_CALLS_H_
