#ifndef CRASHLINE_HARNESS_PROCESS_STATE_SURROUNDINGS_H_
#define CRASHLINE_HARNESS_PROCESS_STATE_SURROUNDINGS_H_

#include <cstdint>

#include "harness/process/state/part.h"

namespace crashline::harness {

struct SystemState {
  static constexpr Role kRole = Role::kEssential;

  uint64_t began = 0;  // The wall clock when the process began, in nanoseconds.
  uint64_t entropy_drawn = 0;
  int era = 0;
  bool maps_files = false;
  bool checks_each_load = false;  // See Runner::CheckEachLoad.
  bool handles_faults = false;
  bool padding = false;
};

// Both are in nanoseconds.
struct Clocks {
  static constexpr Role kRole = Role::kClock;

  uint64_t elapsed = 0;  // Since the process began.
  uint64_t busy = 0;     // The part of that in which it did not sleep.
};

// The clocks and other state of the operating system that a target can observe.
using Surroundings = Fields<SystemState, Clocks>;

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STATE_SURROUNDINGS_H_
