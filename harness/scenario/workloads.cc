#include "harness/scenario/workloads.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace crashline::harness {
namespace {

// The last calls of only so many threads decide the group.
constexpr uint64_t kMostGroups = uint64_t{1} << 16;

uint64_t GroupsOf(uint64_t calls, int threads) {
  uint64_t groups = 1;
  for (int thread = 0; thread < threads && groups < kMostGroups; ++thread) groups *= calls;
  return groups;
}

class WorkloadEnumerator {
 public:
  WorkloadEnumerator(const Target& target, const WorkloadShape& shape,
                     absl::FunctionRef<bool(const Workload&)> visit)
      : spec_(target.spec()),
        shape_(shape),
        visit_(visit),
        calls_(target.usage().ListCalls(target.offered(), shape.keys)),
        picks_(shape.threads) {
    for (uint64_t unit = GroupsOf(calls_.size(), shape.threads); shape.group && unit > 1;) {
      unit /= calls_.size();
      last_picks_.push_back(*shape.group / unit % calls_.size());
    }
  }

  bool Run() {
    return (shape_.symmetric && !std::is_sorted(last_picks_.begin(), last_picks_.end())) ||
           Extend(0, shape_.calls);
  }

 private:
  // Extends `thread`, or moves on to the next, until no calls are left.
  bool Extend(size_t thread, size_t calls_left) {
    if (thread == picks_.size()) return calls_left != 0 || Visit();
    if (!picks_[thread].empty() && IsInOrder(thread) && !Extend(thread + 1, calls_left))
      return false;
    if (calls_left < picks_.size() - thread) return true;
    const bool is_given = picks_[thread].empty() && thread < last_picks_.size();
    const size_t end = is_given ? last_picks_[thread] + 1 : calls_.size();
    for (size_t call = is_given ? end - 1 : 0; call < end; ++call) {
      picks_[thread].push_back(call);
      if (!Extend(thread, calls_left - 1)) return false;
      picks_[thread].pop_back();
    }
    return true;
  }

  bool IsInOrder(size_t thread) const {
    return !shape_.symmetric || thread == 0 || picks_[thread - 1] <= picks_[thread];
  }

  bool Visit() {
    Workload workload(shape_.threads);
    for (int thread = 0; thread < shape_.threads; ++thread) {
      uint64_t value = shape_.first_value + thread;
      for (const size_t pick : picks_[thread]) {
        Call& call = workload[thread].emplace_back(calls_[pick]);
        const Operation& operation = spec_.operations()[call.operation];
        for (const int index : {0, 1}) {
          if ((index == 0 ? operation.first : operation.second) == Argument::kValue)
            call.args[index] = std::exchange(value, value + shape_.threads);
        }
      }
      std::reverse(workload[thread].begin(), workload[thread].end());
    }
    return visit_(workload);
  }

  const oracle::Spec& spec_;
  WorkloadShape shape_;
  absl::FunctionRef<bool(const Workload&)> visit_;
  std::vector<Call> calls_;
  std::vector<std::vector<size_t>> picks_;  // By thread, the last call first; indices of calls_.
  std::vector<size_t> last_picks_;          // Of the first threads, as the group has them.
};

}  // namespace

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

bool AreAlike(const oracle::Spec& spec, const std::vector<Call>& first,
              const std::vector<Call>& second) {
  return std::ranges::equal(first, second, [&spec](const Call& a, const Call& b) {
    const Operation& operation = spec.operations()[a.operation];
    return a.operation == b.operation &&
           (operation.first == Argument::kValue || a.args[0] == b.args[0]) &&
           (operation.second == Argument::kValue || a.args[1] == b.args[1]);
  });
}

Call RandomCall(const Target& target, int keys, Random& random, bool should_add) {
  return target.usage().DrawCall(target.offered(), keys, should_add,
                                 [&random](uint64_t bound) { return random.Below(bound); });
}

uint64_t CountGroups(const Target& target, const WorkloadShape& shape) {
  return GroupsOf(target.usage().ListCalls(target.offered(), shape.keys).size(), shape.threads);
}

bool ForEachWorkload(const Target& target, const WorkloadShape& shape,
                     absl::FunctionRef<bool(const Workload&)> visit) {
  return WorkloadEnumerator(target, shape, visit).Run();
}

}  // namespace crashline::harness
