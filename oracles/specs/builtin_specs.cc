#include "oracles/specs/builtin_specs.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "oracles/specs/key_value.h"

namespace crashline::oracle {
namespace {

using enum Argument;

// A key's state is empty, or holds its value.
class KeyedSpec final : public Spec {
 public:
  KeyedSpec(absl::string_view name, absl::Span<const Operation> operations)
      : name_(name), operations_(operations) {}

  absl::string_view name() const override { return name_; }
  absl::Span<const Operation> operations() const override { return operations_; }
  bool partitioned() const override { return true; }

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
};

class QueueSpec final : public Spec {
 public:
  explicit QueueSpec(bool has_sync) : has_sync_(has_sync) {}

  absl::string_view name() const override { return has_sync_ ? "synced-queue" : "queue"; }
  absl::Span<const Operation> operations() const override {
    static constexpr Operation kOperations[] = {
        {"enqueue", kValue, kNone}, {"dequeue", kNone, kNone}, {"sync", kNone, kNone}};
    return {kOperations, has_sync_ ? kSync + 1 : kSync};
  }

  Result Apply(const Call& call, State& state) const override {
    if (call.operation == kEnqueue) {
      state.push_back(call.args[0]);
      return Result::Null();
    }
    if (state.empty() || IsSync(call)) return Result::Null();
    const uint64_t front = state.front();
    state.erase(state.begin());
    return Result::Number(front);
  }

  bool OnlyReads(const Call& call, Result result) const override {
    return call.operation == kDequeue && result == Result::Null();
  }
  bool IsSync(const Call& call) const override { return call.operation == kSync; }

 private:
  bool has_sync_;
};

class RegisterSpec final : public Spec {
 public:
  absl::string_view name() const override { return "register"; }
  absl::Span<const Operation> operations() const override {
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

const Spec& Set() {
  static constexpr Operation kOperations[] = {
      {"insert", kKey, kNone}, {"delete", kKey, kNone}, {"contains", kKey, kNone}};
  static const Spec* const kSpec = new KeyedSpec("set", kOperations);
  return *kSpec;
}

const Spec& Map() {
  static constexpr Operation kOperations[] = {{"insert", kKey, kValue},
                                              {"delete", kKey, kNone},
                                              {"contains", kKey, kNone},
                                              {"get", kKey, kNone},
                                              {"put", kKey, kValue}};
  static const Spec* const kSpec = new KeyedSpec("map", kOperations);
  return *kSpec;
}

const Spec& Queue() {
  static const Spec* const kSpec = new QueueSpec(/*has_sync=*/false);
  return *kSpec;
}

const Spec& SyncedQueue() {
  static const Spec* const kSpec = new QueueSpec(/*has_sync=*/true);
  return *kSpec;
}

const Spec& Register() {
  static const Spec* const kSpec = new RegisterSpec;
  return *kSpec;
}

absl::StatusOr<const Spec*> FindSpec(absl::string_view name) {
  std::string names;
  for (const Spec* spec : {&Set(), &Map(), &Queue(), &Register(), &KeyValue(), &SyncedQueue()}) {
    if (spec->name() == name) return spec;
    absl::StrAppend(&names, names.empty() ? "" : ", ", spec->name());
  }
  return absl::InvalidArgumentError(
      absl::StrCat("unknown specification '", name, "'; the specifications are: ", names));
}

}  // namespace crashline::oracle
