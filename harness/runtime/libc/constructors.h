// Static constructors run natively, once, and every era starts from what they
// left. So some models run there too, or take note of what happens there.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBC_CONSTRUCTORS_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBC_CONSTRUCTORS_H_

#include <type_traits>

#include "absl/status/status.h"
#include "harness/runtime/host.h"
#include "harness/runtime/stand_ins.h"
#include "harness/runtime/support.h"

namespace crashline::harness {

// Call before a simulation. It fails if they left something that cannot be modelled.
absl::Status TakeOverFromConstructors();

// In boot_id.cc. The second is for the start of each simulated process.
void FindCopiesOfBootId();
void RenewCopiesOfBootId();
// In random.cc.
void KeepNativeGenerators();
// In threads.cc. Those that static constructors started and did not join.
int NativeThreads();

// A model that is called outside a simulation as well.
template <typename Function>
StandIn Everywhere(const char* name, Function* function) {
  return {name, function, CalleeKind::kHeapStandIn};
}

// Whether a call of such a model should go to the library instead.
inline bool RunsOnHost() { return Process::current() == nullptr && !IsInStaticConstructor(); }

// These work in a simulation and in a static constructor.
Surroundings& World();
void NoteInput(uint64_t value);
template <typename T>
void Put(T* address, const std::type_identity_t<T>& value) {
  Process::current() != nullptr ? Store(address, value) : static_cast<void>(*address = value);
}

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBC_CONSTRUCTORS_H_
