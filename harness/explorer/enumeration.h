// Lists the workloads that an exhaustive search tries.
//
// A scenario with N values has the values 1 to N, in any order, as a structure may sort them, hash
// them or make texts of them. A crash may come before some calls have begun, so the calls that did
// begin can have any of those values: put(1, 3) alone stands for a scenario of three calls. The
// search leaves such calls out of a workload, but counts them in its size. They are its "absent"
// calls.

#ifndef CRASHLINE_HARNESS_EXPLORER_ENUMERATION_H_
#define CRASHLINE_HARNESS_EXPLORER_ENUMERATION_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "harness/scenario/scenario.h"
#include "harness/scenario/target.h"

namespace crashline::harness {

// Bit V - 1 stands for the value V.
using ValueSet = uint64_t;

ValueSet ValuesOf(const oracle::Spec& spec, const Workload& workload);
// The most that one call of the target takes.
int ValuesPerCall(const Target& target);

// Whether the calls are the same but for their values.
bool AreAlike(const oracle::Spec& spec, const std::vector<Call>& first,
              const std::vector<Call>& second);

enum class ValueOrders : uint8_t {
  kAll,
  // Values are taken for interchangeable, so no call is absent. A call's values depend only on its
  // thread and on the calls after it there, so that the runs of workloads that end alike can meet.
  kOne,
};

struct WorkloadShape {
  int threads;  // Exactly this many, none of them idle.
  int calls;    // Exactly this many.
  int keys;
  // Whether two workloads that differ only in the order of their threads are one.
  bool symmetric;
  ValueOrders orders = ValueOrders::kAll;
  ValueSet earlier_values = 0;  // Those of the eras before it.
  // It takes exactly this many more calls to pass the values that it and those eras skip.
  int absent_calls = 0;
  // If set, only the workloads of that group; see CountGroups.
  std::optional<uint64_t> group = {};
};

// Workloads whose threads end in the same calls, values aside, are a group. Some groups are empty.
uint64_t CountGroups(const Target& target, const WorkloadShape& shape);

// Visits each workload until `visit` returns false. Returns whether it got through them all.
bool ForEachWorkload(const Target& target, const WorkloadShape& shape,
                     absl::FunctionRef<bool(const Workload&)> visit);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_ENUMERATION_H_
