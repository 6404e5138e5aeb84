#include "oracles/specs/builtin_specs.h"

#include "absl/strings/str_cat.h"
#include "oracles/specs/key_value.h"

namespace crashline::oracle {
namespace {

class RegisterSpec final : public Spec {
 public:
  absl::string_view name() const override { return "register"; }
  absl::Span<const Operation> operations() const override {
    using enum Argument;
    static constexpr Operation kOperations[] = {
        {"read", kNone, kNone}, {"write", kKey, kNone}, {"cas", kKey, kKey}};
    return kOperations;
  }

  Result Apply(const Call& call, State& state) const override {
    if (call.operation == kRead) return state.empty() ? Result::Null() : Result::Number(state[0]);
    if (call.operation == kWrite) {
      state = {call.args[0]};
      return Result::Null();
    }
    const bool matches = !state.empty() && state[0] == call.args[0];
    if (matches) state[0] = call.args[1];
    return Result::Bool(matches);
  }

  bool OnlyReads(const Call& call, Result result) const override {
    return call.operation == kRead || result == Result::Bool(false);
  }
};

}  // namespace

const Spec& Register() {
  static const Spec* const kSpec = new RegisterSpec;
  return *kSpec;
}

const Spec* FindSpec(absl::string_view name) {
  for (const Spec* spec : {&Set(), &Map(), &Queue(), &Register(), &SyncedQueue()}) {
    if (spec->name() == name) return spec;
  }
  return nullptr;
}

absl::StatusOr<const Vocabulary*> FindVocabulary(absl::string_view name) {
  if (const Vocabulary* spec = FindSpec(name)) return spec;
  if (name == KeyValue().name()) return &KeyValue();
  return absl::InvalidArgumentError(absl::StrCat("unknown specification '", name,
                                                 "'; the specifications are: ", kVocabularyNames));
}

}  // namespace crashline::oracle
