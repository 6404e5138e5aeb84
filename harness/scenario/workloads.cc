#include "harness/scenario/workloads.h"

#include <vector>

namespace crashline::harness {

uint64_t NumberValues(const oracle::Spec& spec, Workload& workload, uint64_t next) {
  const absl::Span<const Operation> operations = spec.operations();
  for (std::vector<Call>& thread : workload) {
    for (Call& call : thread) {
      if (operations[call.operation].first == Argument::kValue) call.args[0] = next++;
      if (operations[call.operation].second == Argument::kValue) call.args[1] = next++;
    }
  }
  return next;
}

void ForEachArgument(const oracle::Spec& spec, Scenario& scenario, Argument kind,
                     absl::FunctionRef<void(uint64_t&)> visit) {
  const absl::Span<const Operation> operations = spec.operations();
  for (Era& era : scenario.eras) {
    for (std::vector<Call>& thread : era.workload) {
      for (Call& call : thread) {
        if (operations[call.operation].first == kind) visit(call.args[0]);
        if (operations[call.operation].second == kind) visit(call.args[1]);
      }
    }
  }
}

Call RandomCall(const Target& target, int keys, Random& random, bool should_add) {
  return target.usage().DrawCall(target.offered(), keys, should_add,
                                 [&random](uint64_t bound) { return random.Below(bound); });
}

}  // namespace crashline::harness
