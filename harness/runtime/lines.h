// Writing cache lines back and waiting for that, on a target's behalf, in a simulation or outside.

#ifndef CRASHLINE_HARNESS_RUNTIME_LINES_H_
#define CRASHLINE_HARNESS_RUNTIME_LINES_H_

#include "harness/runtime/host.h"
#include "harness/runtime/support.h"

namespace crashline::harness {

inline void FlushLines(const void* address, size_t size) {
  if (Process::current() != nullptr)
    return Here().flushes.WriteBack(AddressOf(address), size, CallPlace());
  for (uintptr_t line = LineOf(AddressOf(address)); line < AddressOf(address) + size;
       line += kLineBytes) {
    Host::Get().Persist(Instruction::kClwb, line, Host::Site());
  }
}

inline void DrainLines() {
  Process::current() != nullptr
      ? Here().flushes.Persist(Here().model.rules().waiting_fence(), 0, CallPlace())
      : Host::Get().Persist(Instruction::kSfence, 0, Host::Site());
}

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LINES_H_
