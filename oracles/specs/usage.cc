#include "oracles/specs/usage.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "base/assertions.h"

namespace crashline::oracle {

const char* Usage::Lacks(OperationSet offered, bool /*has_members*/) const {
  if (!offered[0]) return "a public Invoke(const crashline::Call&)";
  const absl::Span<const Operation> operations = vocabulary_.operations();
  if (operations.empty() || operations.size() > offered.size()) return "1 to 32 operations";
  const auto is_allowed = [](char c) { return absl::ascii_isalnum(c) || c == '_' || c == '-'; };
  for (const Operation& operation : operations) {
    const absl::string_view word = operation.name;
    if (word.empty() || !std::all_of(word.begin(), word.end(), is_allowed))
      return "operations named with letters, digits, - and _";
  }
  return nullptr;
}

std::vector<Call> Usage::ListCalls(OperationSet offered, int keys) const {
  const auto range = [keys](Argument argument) -> uint64_t {
    return argument == Argument::kKey ? keys : 1;
  };
  const auto key = [](Argument argument, uint64_t index) {
    return argument == Argument::kKey ? index + 1 : 0;
  };
  std::vector<Call> calls;
  for (uint32_t index = 0; index < vocabulary_.operations().size(); ++index) {
    if (!offered[index]) continue;
    const Operation& operation = vocabulary_.operations()[index];
    for (uint64_t pair = 0; pair < range(operation.first) * range(operation.second); ++pair) {
      calls.push_back({index,
                       {key(operation.first, pair % range(operation.first)),
                        key(operation.second, pair / range(operation.first))}});
    }
  }
  // Those on the first key come first, so that early findings use few keys.
  std::stable_sort(calls.begin(), calls.end(),
                   [](const Call& a, const Call& b) { return a.args[0] < b.args[0]; });
  return calls;
}

Call Usage::DrawCall(OperationSet offered, int keys, bool should_add,
                     absl::FunctionRef<uint64_t(uint64_t)> below) const {
  CRASHLINE_ASSERT(offered.any());
  const absl::Span<const Operation> operations = vocabulary_.operations();
  // The first operation adds to the structure, and the others need something there.
  auto index = static_cast<uint32_t>(should_add || below(5) == 0 ? 0 : below(operations.size()));
  while (!offered[index]) index = below(operations.size());
  const auto argument = [&](Argument kind) { return kind == Argument::kKey ? 1 + below(keys) : 0; };
  return {index, {argument(operations[index].first), argument(operations[index].second)}};
}

void Usage::PlanProbe(const ProbeRequest& request, ProbePlan& plan) const {
  // The calls that take no new value come first, as they are likelier to only look.
  const absl::Span<const Operation> operations = vocabulary_.operations();
  for (const bool with_values : {false, true}) {
    for (uint32_t index = operations.size(); index-- > 0;) {
      const Operation& operation = operations[index];
      if ((operation.first == Argument::kValue || operation.second == Argument::kValue) !=
          with_values)
        continue;
      operation.first == Argument::kKey
          ? AddForEachKey(index, request.seen_keys, plan)
          : plan.calls.push_back(CallWith(vocabulary_, index, 1, kProbeValues));
    }
  }
}

void Usage::AddForEachKey(uint32_t operation, const std::vector<uint64_t>& keys, ProbePlan& plan,
                          uint64_t first_value) const {
  for (const uint64_t key : keys)
    plan.calls.push_back(CallWith(vocabulary_, operation, key, first_value + key));
}

Call CallWith(const Vocabulary& vocabulary, uint32_t operation, uint64_t key, uint64_t value) {
  const absl::Span<const Operation> operations = vocabulary.operations();
  CRASHLINE_ASSERT(operation < operations.size());
  const auto argument = [&](Argument kind) {
    return kind == Argument::kNone ? 0 : kind == Argument::kKey ? key : value;
  };
  return {operation,
          {argument(operations[operation].first), argument(operations[operation].second)}};
}

}  // namespace crashline::oracle
