#ifndef CRASHLINE_HARNESS_SCENARIO_WORKLOADS_H_
#define CRASHLINE_HARNESS_SCENARIO_WORKLOADS_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "harness/scenario/scenario.h"
#include "harness/scenario/target.h"
#include "shadow_pm/mix.h"

namespace crashline::harness {

// Gives every call that takes a value a new one, counting up from `next`.
// Returns the value after the last.
uint64_t NumberValues(const oracle::Spec& spec, Workload& workload, uint64_t next);

// Visits the arguments of this kind, in all calls of all eras.
void ForEachArgument(const oracle::Spec& spec, Scenario& scenario, Argument kind,
                     absl::FunctionRef<void(uint64_t&)> visit);

using oracle::CallWith;
Call RandomCall(const Target& target, int keys, Random& random, bool should_add = false);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_WORKLOADS_H_
