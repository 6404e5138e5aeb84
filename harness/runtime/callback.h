// Uninstrumented code may call back into the target, as qsort does. The pool is
// read-only while that code runs, so each hook lifts this and then restores it.

#ifndef CRASHLINE_HARNESS_RUNTIME_CALLBACK_H_
#define CRASHLINE_HARNESS_RUNTIME_CALLBACK_H_

#include <utility>

#include "harness/process/process.h"

namespace crashline::harness {

inline void InterruptForeignCode(Process& process) {
  if (!process.foreign.is_running()) [[likely]]
    return;
  process.foreign.Leave();
  process.threads.running().interrupted = process.threads.running().foreign;
}

inline void ResumeForeignCode(Process& process) {
  Thread& thread = process.threads.running();
  if (thread.interrupted != nullptr) [[unlikely]]
    process.foreign.Enter(std::exchange(thread.interrupted, nullptr));
}

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_CALLBACK_H_
