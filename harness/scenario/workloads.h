#ifndef CRASHLINE_HARNESS_SCENARIO_WORKLOADS_H_
#define CRASHLINE_HARNESS_SCENARIO_WORKLOADS_H_

#include <cstdint>
#include <optional>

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

// Whether the calls are the same but for their values.
bool AreAlike(const oracle::Spec& spec, const std::vector<Call>& first,
              const std::vector<Call>& second);

using oracle::CallWith;
Call RandomCall(const Target& target, int keys, Random& random, bool should_add = false);

struct WorkloadShape {
  int threads;  // Exactly this many, none of them idle.
  int calls;    // Exactly this many.
  int keys;
  uint64_t first_value;
  // Whether two workloads that differ only in the order of their threads are one.
  bool symmetric;
  // If set, only the workloads of that group; see CountGroups.
  std::optional<uint64_t> group = {};
};

// Workloads whose threads end in the same calls are a group. Some groups are empty.
uint64_t CountGroups(const Target& target, const WorkloadShape& shape);

// Visits each workload until `visit` returns false. Returns whether it got
// through them all. A call's values depend only on its thread and on the calls after it there, so
// workloads that end alike do so with the same values.
bool ForEachWorkload(const Target& target, const WorkloadShape& shape,
                     absl::FunctionRef<bool(const Workload&)> visit);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_WORKLOADS_H_
