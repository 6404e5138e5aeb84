#include "harness/runtime/libc/constructors.h"

namespace crashline::harness {

absl::Status TakeOverFromConstructors() {
  KeepNativeGenerators();
  FindCopiesOfBootId();
  if (NativeThreads() <= 0) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "cannot model a thread that a global constructor starts (pthread_create, thrd_create or "
      "std::thread) and does not join; start it in Create and Recover");
}

Surroundings& World() {
  // Its clocks read earlier than those of any era.
  static Surroundings before_any_era = {{.began = 3'600'000'000'000, .era = -1}, {}};
  return Process::current() != nullptr ? Here().surroundings : before_any_era;
}

void NoteInput(uint64_t value) {
  if (Process::current() != nullptr) Here().traces.NoteInput(value);
}

}  // namespace crashline::harness
