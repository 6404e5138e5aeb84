#include "oracles/specs/key_value.h"

#include <set>
#include <string>
#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "base/assertions.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {
namespace {

enum KeyValueOperation : uint32_t { kGetText, kPutText, kAppendText };

// A state is the number of a text. Texts stay as the history spells them, in quotes and with
// escapes, which joining does not disturb.
class KeyValueSpec final : public Spec {
 public:
  KeyValueSpec(absl::Span<const Result> results, std::vector<std::string>& names) : names_(names) {
    for (size_t index = 0; index < names_.size(); ++index)
      numbers_[names_[index]] = kFirstNamedValue + index;
    for (const Result result : results) {
      if (result.kind() == Result::Kind::kNumber) returned_.insert(TextOf(result.value()));
    }
    empty_ = NumberOf(R"("")");
    unread_ = NumberOf("a text that no get returned");
  }

  absl::string_view name() const override { return KeyValue().name(); }
  absl::Span<const Operation> operations() const override { return KeyValue().operations(); }
  bool partitioned() const override { return true; }
  bool OnlyReads(const Call& call, Result /*result*/) const override {
    return call.operation == kGetText;
  }
  State Initial() const override { return {empty_}; }

  Result Apply(const Call& call, State& state) const override {
    if (call.operation == kGetText) return Result::Number(state[0]);
    state[0] = call.operation == kPutText ? call.args[1] : Join(state[0], call.args[1]);
    return Result::Null();
  }

 private:
  // Appends that overlap make a text for each of their orders. Those that no get could ever
  // return are all one, from their second step on, as the first may explain a violation.
  uint64_t Join(uint64_t start, uint64_t end) const {
    const auto [joined, is_new] = joins_.try_emplace(std::pair(start, end), unread_);
    if (!is_new || start == unread_) return joined->second;
    std::string text = TextOf(start);
    text.pop_back();
    const auto next = returned_.lower_bound(text);
    if (start == empty_ || (next != returned_.end() && absl::StartsWith(*next, text)))
      joined->second = NumberOf(text + TextOf(end).substr(1));
    return joined->second;
  }

  const std::string& TextOf(uint64_t number) const {
    CRASHLINE_ASSERT(number - kFirstNamedValue < names_.size());
    return names_[number - kFirstNamedValue];
  }

  uint64_t NumberOf(const std::string& name) const {
    const auto [entry, is_new] = numbers_.try_emplace(name, kFirstNamedValue + names_.size());
    if (is_new) names_.push_back(name);
    return entry->second;
  }

  std::vector<std::string>& names_;
  std::set<std::string> returned_;
  mutable absl::flat_hash_map<std::string, uint64_t> numbers_;
  mutable absl::flat_hash_map<std::pair<uint64_t, uint64_t>, uint64_t> joins_;
  uint64_t empty_;
  uint64_t unread_;
};

class KeyValueCalls final : public Vocabulary {
 public:
  absl::string_view name() const override { return "kv"; }
  absl::Span<const Operation> operations() const override {
    using enum Argument;
    static constexpr Operation kOperations[] = {
        {"get", kKey, kNone}, {"put", kKey, kValue}, {"append", kKey, kValue}};
    return kOperations;
  }
  ResultForm ResultFormOf(uint32_t operation) const override {
    return operation == kGetText ? ResultForm::kText : ResultForm::kValue;
  }
  bool values_are_texts() const override { return true; }
  std::shared_ptr<const Spec> SpecFor(absl::Span<const Result> results,
                                      std::vector<std::string>& value_names) const override {
    return std::make_shared<KeyValueSpec>(results, value_names);
  }
};

}  // namespace

const Vocabulary& KeyValue() {
  static const Vocabulary* const kCalls = new KeyValueCalls;
  return *kCalls;
}

}  // namespace crashline::oracle
