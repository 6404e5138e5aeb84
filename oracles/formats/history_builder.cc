#include "oracles/formats/history_builder.h"

#include <nlohmann/json.hpp>

namespace crashline::oracle {

using Json = nlohmann::json;
using Kind = HistoryEvent::Kind;

bool ReturnsBool(const Vocabulary& vocabulary, uint32_t operation) {
  const ResultForm form = vocabulary.ResultFormOf(operation);
  return form == ResultForm::kBool || form == ResultForm::kBoolOrNothing;
}

uint32_t HistoryBuilder::ThreadNamed(const std::string& name) {
  const auto [entry, is_new] = threads_.try_emplace(name, threads_.size());
  if (is_new) history_.thread_names.push_back(name);
  return entry->second;
}

absl::Status HistoryBuilder::Invoke(uint32_t thread, uint32_t operation, const Json& args) {
  const size_t arity = Arity(vocabulary_.operations()[operation]);
  if (!args.is_array() || args.size() != arity)
    return Invalid(R"("args" of ")", vocabulary_.operations()[operation].name,
                   R"(" must be a list of )", arity);
  Call call = {operation, {}};
  for (size_t i = 0; i < arity; ++i) {
    const std::optional<uint64_t> value =
        vocabulary_.values_are_texts() && i == 1 ? NumberForText(args[i]) : NumberFor(args[i]);
    if (!value)
      return Invalid("an argument must be a whole number or a string, not ", args[i].dump());
    call.args[i] = *value;
  }
  running_[thread] = call;
  Add({Kind::kInvoke, thread, call, {}});
  return absl::OkStatus();
}

absl::Status HistoryBuilder::Return(uint32_t thread, const Json& returned) {
  const absl::StatusOr<Call> call = EndCall(thread);
  if (!call.ok()) return call.status();
  const bool wants_bool = ReturnsBool(vocabulary_, call->operation);
  const ResultForm form = vocabulary_.ResultFormOf(call->operation);
  const std::optional<uint64_t> number =
      form == ResultForm::kText ? NumberForText(returned.is_null() ? Json("") : returned)
                                : NumberFor(returned);
  Result result;
  if (wants_bool && returned.is_boolean()) {
    result = Result::Bool(returned.get<bool>());
  } else if (!wants_bool && (returned.is_null() || number)) {
    result = number ? Result::Number(*number) : Result::Null();
  } else if (form != ResultForm::kBoolOrNothing || !returned.is_null()) {
    return Invalid(vocabulary_.operations()[call->operation].name, " cannot return ",
                   returned.dump(), "; it returns ",
                   wants_bool ? "true or false" : "null or a value");
  }
  Add({Kind::kReturn, thread, *call, result});
  return absl::OkStatus();
}

absl::Status HistoryBuilder::ReturnUnknown(uint32_t thread) {
  const absl::StatusOr<Call> call = EndCall(thread);
  if (call.ok()) Add({Kind::kReturn, thread, *call, {}});
  return call.status();
}

void HistoryBuilder::Crash() {
  Add({});
  running_.clear();
}

absl::StatusOr<RecordedHistory> HistoryBuilder::Finish() {
  if (history_.events.empty()) return Invalid("it has no events");
  return std::move(history_);
}

absl::StatusOr<Call> HistoryBuilder::EndCall(uint32_t thread) {
  const auto running = running_.extract(thread);
  if (running.empty())
    return Invalid("thread ", history_.thread_names[thread], " returns, but has no call under way");
  return running.mapped();
}

void HistoryBuilder::Add(const HistoryEvent& event) {
  history_.events.push_back(event);
  history_.lines.push_back(line_);
}

std::optional<uint64_t> HistoryBuilder::NumberFor(const Json& value) {
  if (value.is_number_unsigned() && value.get<uint64_t>() < kFirstNamedValue)
    return value.get<uint64_t>();
  if (!value.is_number_integer() && !value.is_string()) return std::nullopt;
  const auto [entry, is_new] = values_.try_emplace(value.dump(), kFirstNamedValue + values_.size());
  if (is_new) history_.value_names.push_back(entry->first);
  return entry->second;
}

// A number stands for its digits.
std::optional<uint64_t> HistoryBuilder::NumberForText(const Json& value) {
  return NumberFor(value.is_number_integer() ? Json(value.dump()) : value);
}

}  // namespace crashline::oracle
