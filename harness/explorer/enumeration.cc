#include "harness/explorer/enumeration.h"

#include <algorithm>
#include <bit>

#include "base/assertions.h"

namespace crashline::harness {
namespace {

// The last calls of only so many threads decide the group.
constexpr uint64_t kMostGroups = uint64_t{1} << 16;

uint64_t GroupsOf(uint64_t calls, int threads) {
  uint64_t groups = 1;
  for (int thread = 0; thread < threads && groups < kMostGroups; ++thread) groups *= calls;
  return groups;
}

ValueSet BitOfValue(uint64_t value) {
  // No search gets through the orders of that many values.
  CRASHLINE_ASSERT(value >= 1 && value <= 64);
  return ValueSet{1} << (value - 1);
}

void ForEachValue(const oracle::Spec& spec, auto& workload, auto visit) {
  for (auto& thread : workload) {
    for (auto& call : thread) {
      const Operation& operation = spec.operations()[call.operation];
      if (operation.first == Argument::kValue) visit(call.args[0]);
      if (operation.second == Argument::kValue) visit(call.args[1]);
    }
  }
}

class WorkloadEnumerator {
 public:
  WorkloadEnumerator(const Target& target, const WorkloadShape& shape,
                     absl::FunctionRef<bool(const Workload&)> visit)
      : spec_(target.spec()),
        shape_(shape),
        visit_(visit),
        values_per_call_(ValuesPerCall(target)),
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
      for (auto pick = picks_[thread].rbegin(); pick != picks_[thread].rend(); ++pick)
        workload[thread].push_back(calls_[*pick]);
    }
    if (shape_.orders == ValueOrders::kOne) return GiveOneOrder(workload), visit_(workload);
    std::vector<uint64_t*> values;
    ForEachValue(spec_, workload, [&values](uint64_t& value) { values.push_back(&value); });
    return GiveValues(workload, values, shape_.earlier_values);
  }

  void GiveOneOrder(Workload& workload) const {
    for (int thread = 0; thread < shape_.threads; ++thread) {
      std::vector<uint64_t*> values;
      absl::Span<std::vector<Call>> own(&workload[thread], 1);
      ForEachValue(spec_, own, [&values](uint64_t& value) { values.push_back(&value); });
      uint64_t next = std::bit_width(shape_.earlier_values) + 1 + thread;
      for (auto value = values.rbegin(); value != values.rend(); ++value, next += shape_.threads)
        **value = next;
    }
  }

  // Gives the arguments each choice of values that are not yet used.
  bool GiveValues(const Workload& workload, absl::Span<uint64_t* const> arguments, ValueSet used) {
    const int most_skipped = shape_.absent_calls * values_per_call_;
    if (arguments.empty()) {
      const int skipped = static_cast<int>(std::bit_width(used)) - std::popcount(used);
      const bool fits = skipped <= most_skipped &&
                        (skipped > most_skipped - values_per_call_ || shape_.absent_calls == 0);
      return !fits || visit_(workload);
    }
    const uint64_t highest = std::popcount(used) + arguments.size() + most_skipped;
    for (uint64_t value = 1; value <= highest; ++value) {
      if ((used & BitOfValue(value)) != 0) continue;
      *arguments[0] = value;
      if (!GiveValues(workload, arguments.subspan(1), used | BitOfValue(value))) return false;
    }
    return true;
  }

  const oracle::Spec& spec_;
  WorkloadShape shape_;
  absl::FunctionRef<bool(const Workload&)> visit_;
  int values_per_call_;
  std::vector<Call> calls_;
  std::vector<std::vector<size_t>> picks_;  // By thread, the last call first; indices of calls_.
  std::vector<size_t> last_picks_;          // Of the first threads, as the group has them.
};

}  // namespace

ValueSet ValuesOf(const oracle::Spec& spec, const Workload& workload) {
  ValueSet values = 0;
  ForEachValue(spec, workload, [&values](uint64_t value) { values |= BitOfValue(value); });
  return values;
}

int ValuesPerCall(const Target& target) {
  int most = 0;
  for (const uint32_t index : target.OfferedOperations()) {
    const Operation& operation = target.spec().operations()[index];
    most = std::max(most, static_cast<int>(operation.first == Argument::kValue) +
                              static_cast<int>(operation.second == Argument::kValue));
  }
  return most;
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

uint64_t CountGroups(const Target& target, const WorkloadShape& shape) {
  return GroupsOf(target.usage().ListCalls(target.offered(), shape.keys).size(), shape.threads);
}

bool ForEachWorkload(const Target& target, const WorkloadShape& shape,
                     absl::FunctionRef<bool(const Workload&)> visit) {
  return WorkloadEnumerator(target, shape, visit).Run();
}

}  // namespace crashline::harness
