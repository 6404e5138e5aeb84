// The set and the map.

#include <initializer_list>
#include <optional>

#include "base/assertions.h"
#include "oracles/specs/builtin_specs.h"

namespace crashline::oracle {
namespace {

class KeyedUsage final : public Usage {
 public:
  KeyedUsage(const Vocabulary& vocabulary, bool has_values)
      : Usage(vocabulary),
        membership_{.adding = OperationSet().set(kInsert).set(kPut),
                    .removing = kDelete,
                    .contains = kContains,
                    .get = has_values ? std::optional<uint32_t>(kGet) : std::nullopt} {}

  bool only_carries_values() const override { return true; }
  const char* Lacks(OperationSet offered, bool has_members) const override {
    if ((offered & membership_.adding).none())
      return membership_.get ? "a public Insert(key, value)" : "a public Insert(key)";
    if (offered.count() < 2 && !has_members) return "a public Contains, Get, Delete or Members";
    return nullptr;
  }

  Roles RolesOf(OperationSet offered) const override {
    return {.add = offered[kInsert] ? kInsert : kPut,
            .remove = FirstOf({kDelete}, offered),
            .look = FirstOf({kContains, kGet}, offered)};
  }

  bool takes_any_key() const override { return true; }
  const Membership* membership() const override { return &membership_; }

  void PlanProbe(const ProbeRequest& request, ProbePlan& plan) const override {
    const OperationSet offered = request.offered;
    CRASHLINE_ASSERT((offered & membership_.adding).any());
    const auto look = [&](uint32_t operation) {
      if (request.lists_members) plan.calls.push_back({kMembersOperation, {}});
      AddForEachKey(operation, request.seen_keys, plan);
    };
    const uint32_t adder = RolesOf(offered).add;
    // Without a call that only reads, an update's result tells whether the key was there.
    const uint32_t reader = FirstOf({kGet, kContains, kDelete}, offered).value_or(adder);
    look(reader);
    if (!request.updates) return;
    plan.first_change = plan.calls.size();
    if (request.fills && (reader == kGet || reader == kContains)) {
      plan.first_look = plan.calls.size() - request.seen_keys.size();
      plan.first_fill = plan.calls.size();
      AddForEachKey(adder, request.keys, plan, 2 * kProbeValues);
      plan.end_of_fill = plan.calls.size();
      look(reader);
    }
    if (offered[kDelete] && reader != kDelete) AddForEachKey(kDelete, request.keys, plan);
    look(offered[kContains] ? kContains : reader);
    AddForEachKey(adder, request.keys, plan);
    look(reader);
  }

 private:
  static std::optional<uint32_t> FirstOf(std::initializer_list<uint32_t> operations,
                                         OperationSet offered) {
    for (const uint32_t operation : operations) {
      if (offered[operation]) return operation;
    }
    return std::nullopt;
  }

  Membership membership_;
};

// A key's state is empty, or holds its value.
class KeyedSpec final : public Spec {
 public:
  KeyedSpec(absl::string_view name, absl::Span<const Operation> operations)
      : name_(name),
        operations_(operations),
        usage_(*this, /*has_values=*/operations.size() > kGet) {}

  absl::string_view name() const override { return name_; }
  absl::Span<const Operation> operations() const override { return operations_; }
  bool partitioned() const override { return true; }
  const Usage& usage() const override { return usage_; }
  bool keeps_values() const override { return usage_.membership()->get.has_value(); }
  // Many maps do not say whether a put found the key.
  ResultForm ResultFormOf(uint32_t operation) const override {
    return operation == kPut ? ResultForm::kBoolOrNothing : Spec::ResultFormOf(operation);
  }

  Result Apply(const Call& call, State& state) const override {
    const bool present = !state.empty();
    switch (call.operation) {
      case kInsert:
        if (!present) state.push_back(call.args[1]);
        return Result::Bool(!present);
      case kDelete:
        if (present) state.pop_back();
        return Result::Bool(present);
      case kContains:
        return Result::Bool(present);
      case kGet:
        return present ? Result::Number(state[0]) : Result::Null();
      default:
        state = {call.args[1]};
        return Result::Bool(!present);
    }
  }

  bool OnlyReads(const Call& call, Result result) const override {
    if (call.operation == kContains || call.operation == kGet) return true;
    return call.operation != kPut && result == Result::Bool(false);
  }

 private:
  absl::string_view name_;
  absl::Span<const Operation> operations_;
  KeyedUsage usage_;
};

}  // namespace

const Spec& Set() {
  using enum Argument;
  static constexpr Operation kOperations[] = {
      {"insert", kKey, kNone}, {"delete", kKey, kNone}, {"contains", kKey, kNone}};
  static const Spec* const kSpec = new KeyedSpec("set", kOperations);
  return *kSpec;
}

const Spec& Map() {
  using enum Argument;
  static constexpr Operation kOperations[] = {{"insert", kKey, kValue},
                                              {"delete", kKey, kNone},
                                              {"contains", kKey, kNone},
                                              {"get", kKey, kNone},
                                              {"put", kKey, kValue}};
  static const Spec* const kSpec = new KeyedSpec("map", kOperations);
  return *kSpec;
}

}  // namespace crashline::oracle
