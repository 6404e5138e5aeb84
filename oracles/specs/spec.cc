#include "oracles/specs/spec.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/assertions.h"

namespace crashline::oracle {

absl::StatusOr<uint32_t> Vocabulary::FindOperation(absl::string_view name) const {
  const absl::Span<const Operation> all = operations();
  for (uint32_t index = 0; index < all.size(); ++index) {
    if (name == all[index].name) return index;
  }
  const auto append_name = [](std::string* out, const Operation& operation) {
    out->append(operation.name);
  };
  return absl::InvalidArgumentError(
      absl::StrCat("the specification '", this->name(), "' has no call '", name,
                   "'; it has: ", absl::StrJoin(all, ", ", append_name)));
}

ResultForm Spec::ResultFormOf(uint32_t operation) const {
  State state = Initial();
  return Apply({operation, {}}, state).kind() == Result::Kind::kBool ? ResultForm::kBool
                                                                     : ResultForm::kValue;
}

std::shared_ptr<const Spec> Spec::SpecFor(absl::Span<const Result> /*results*/,
                                          std::vector<std::string>& /*value_names*/) const {
  // This pointer owns nothing.
  return {std::shared_ptr<const Spec>(), this};
}

std::string Spec::Describe(const Call& call) const {
  CRASHLINE_ASSERT(call.operation < operations().size());
  const Operation& operation = operations()[call.operation];
  return absl::StrCat(operation.name, "(",
                      absl::StrJoin(call.args, call.args + Arity(operation), ", "), ")");
}

int Arity(const Operation& operation) {
  if (operation.first == Argument::kNone) return 0;
  return operation.second == Argument::kNone ? 1 : 2;
}

std::string Describe(Result result) {
  switch (result.kind()) {
    case Result::Kind::kNull:
      return "null";
    case Result::Kind::kBool:
      return result.value() != 0 ? "true" : "false";
    case Result::Kind::kNumber:
      return absl::StrCat(result.value());
    case Result::Kind::kUnknown:
      break;
  }
  return "nothing";
}

Result WholeSpec::Apply(const Call& call, State& state) const {
  if (!parts_.partitioned()) return parts_.Apply(call, state);
  const uint64_t key = call.args[0];
  auto* entry = state.begin();
  while (entry != state.end() && entry[0] < key) entry += 2 + entry[1];

  State part = parts_.Initial();
  if (entry != state.end() && entry[0] == key) {
    part.assign(entry + 2, entry + 2 + entry[1]);
    entry = state.erase(entry, entry + 2 + entry[1]);
  }
  const Result result = parts_.Apply(call, part);
  if (part != parts_.Initial()) {
    entry = state.insert(entry, {key, part.size()});
    state.insert(entry + 2, part.begin(), part.end());
  }
  return result;
}

}  // namespace crashline::oracle
