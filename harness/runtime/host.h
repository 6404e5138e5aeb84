#ifndef CRASHLINE_HARNESS_RUNTIME_HOST_H_
#define CRASHLINE_HARNESS_RUNTIME_HOST_H_

#include <cstdint>

#include "harness/scenario/move.h"
#include "shadow_pm/abi.h"

namespace crashline::harness {

// What the hooks do outside a simulation: in static constructors, and in a
// program with its own main. They leave the program to run as it is written.
class Host {
 public:
  static Host& Get();
  // Call before the target's threads start.
  static void Set(Host* host);
  // The outermost site that this thread has entered.
  static const Place*& Site();

  virtual ~Host() = default;
  // A flush that the processor lacks falls back to clflush.
  virtual void Persist(Instruction instruction, uintptr_t address, const Place* place) const;
  // Whether Persist does anything else at this site than the source says.
  virtual bool Changes(const Place& /*site*/) const { return false; }
  virtual int ThreadIndex() const { return kMainThread; }
};

bool IsInStaticConstructor();
// Whether one has called a library, which has not yet returned.
bool IsStaticConstructorCalling();
void SetStaticConstructorCalling(bool calling);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_HOST_H_
