#include "oracles/history_file.h"

#include <nlohmann/json.hpp>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "oracles/builtin_specs.h"

namespace crashline::oracle {
namespace {

using Json = nlohmann::json;
using Kind = HistoryEvent::Kind;

template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

bool NestsTooDeep(absl::string_view line) {
  int depth = 0;
  bool is_in_string = false;
  for (size_t i = 0; i < line.size() && depth <= kMaxHistoryNesting; ++i) {
    if (is_in_string && line[i] == '\\') {
      ++i;
    } else if (line[i] == '"') {
      is_in_string = !is_in_string;
    } else if (!is_in_string) {
      depth += static_cast<int>(line[i] == '[' || line[i] == '{') -
               static_cast<int>(line[i] == ']' || line[i] == '}');
    }
  }
  return depth > kMaxHistoryNesting;
}

class HistoryParser {
 public:
  explicit HistoryParser(const Spec& spec) : spec_(spec) {}

  absl::StatusOr<RecordedHistory> Parse(absl::string_view text) {
    uint32_t number = 0;
    for (const absl::string_view line : absl::StrSplit(text, '\n')) {
      ++number;
      if (absl::StripAsciiWhitespace(line).empty()) continue;
      if (const absl::Status status = ReadLine(line); !status.ok())
        return Invalid("line ", number, ": ", status.message());
      history_.lines.push_back(number);
    }
    if (history_.events.empty()) return Invalid("it has no events");
    return std::move(history_);
  }

 private:
  absl::Status ReadLine(absl::string_view line) {
    if (line.size() > kMaxHistoryLineBytes)
      return Invalid("it is longer than the limit of ", kMaxHistoryLineBytes, " bytes");
    if (NestsTooDeep(line)) return Invalid("it nests more than ", kMaxHistoryNesting, " deep");
    const Json event = Json::parse(line.begin(), line.end(), nullptr, /*allow_exceptions=*/false);
    if (!event.is_object()) return Invalid("it is not one JSON object");
    const auto call = event.find("call");
    const auto result = event.find("return");
    const bool is_crash = event.contains("crash") && event["crash"] != false;
    if (static_cast<int>(call != event.end()) + static_cast<int>(result != event.end()) +
            static_cast<int>(is_crash) !=
        1) {
      return Invalid(R"(an event has exactly one of "call", "return" and "crash")");
    }
    if (is_crash) {
      if (event["crash"] != true) return Invalid(R"("crash" must be true)");
      history_.events.emplace_back();
      running_.clear();
      return absl::OkStatus();
    }
    const auto name = event.find("thread");
    if (name == event.end() || !(name->is_number_integer() || name->is_string()))
      return Invalid(R"("thread" must be a whole number or a string)");
    const auto [entry, is_new] = threads_.try_emplace(
        name->is_string() ? name->get<std::string>() : name->dump(), threads_.size());
    if (is_new) history_.thread_names.push_back(entry->first);
    return call != event.end() ? ReadCall(entry->second, *call, event)
                               : ReadReturn(entry->second, *result);
  }

  absl::Status ReadCall(uint32_t thread, const Json& name, const Json& event) {
    if (!name.is_string()) return Invalid(R"("call" must be a string)");
    const absl::StatusOr<uint32_t> operation =
        spec_.FindOperation(absl::AsciiStrToLower(name.get_ref<const std::string&>()));
    if (!operation.ok()) return operation.status();
    const size_t arity = Arity(spec_.operations()[*operation]);
    const auto args = event.find("args");
    if (args == event.end() ? arity != 0 : !args->is_array() || args->size() != arity)
      return Invalid(R"("args" of )", name.dump(), " must be a list of ", arity);
    Call call = {*operation, {}};
    for (size_t i = 0; i < arity; ++i) {
      const std::optional<uint64_t> value = NumberFor((*args)[i]);
      if (!value)
        return Invalid("an argument must be a whole number or a string, not ", (*args)[i].dump());
      call.args[i] = *value;
    }
    running_[thread] = call;
    history_.events.push_back({Kind::kInvoke, thread, call, {}});
    return absl::OkStatus();
  }

  absl::Status ReadReturn(uint32_t thread, const Json& returned) {
    const auto running = running_.find(thread);
    if (running == running_.end())
      return Invalid("thread ", history_.thread_names[thread],
                     " returns, but has no call under way");
    const Call call = running->second;
    running_.erase(running);
    State state = spec_.Initial();
    const bool wants_bool = spec_.Apply(call, state).kind() == Result::Kind::kBool;
    // Many maps do not say whether a put found the key.
    const bool may_be_silent = &spec_ == &Map() && call.operation == kPut;
    const std::optional<uint64_t> number = NumberFor(returned);
    Result result;
    if (wants_bool && returned.is_boolean()) {
      result = Result::Bool(returned.get<bool>());
    } else if (!wants_bool && (returned.is_null() || number)) {
      result = number ? Result::Number(*number) : Result::Null();
    } else if (!may_be_silent || !returned.is_null()) {
      return Invalid(spec_.operations()[call.operation].name, " cannot return ", returned.dump(),
                     "; it returns ", wants_bool ? "true or false" : "null or a value");
    }
    history_.events.push_back({Kind::kReturn, thread, call, result});
    return absl::OkStatus();
  }

  std::optional<uint64_t> NumberFor(const Json& value) {
    if (value.is_number_unsigned() && value.get<uint64_t>() < kFirstNamedValue)
      return value.get<uint64_t>();
    if (!value.is_number_integer() && !value.is_string()) return std::nullopt;
    const auto [entry, is_new] =
        values_.try_emplace(value.dump(), kFirstNamedValue + values_.size());
    if (is_new) history_.value_names.push_back(entry->first);
    return entry->second;
  }

  const Spec& spec_;
  RecordedHistory history_;
  absl::flat_hash_map<std::string, uint32_t> threads_;
  absl::flat_hash_map<std::string, uint64_t> values_;
  absl::flat_hash_map<uint32_t, Call> running_;
};

}  // namespace

std::string RecordedHistory::Describe(uint64_t value) const {
  return value - kFirstNamedValue < value_names.size() ? value_names[value - kFirstNamedValue]
                                                       : absl::StrCat(value);
}

std::string RecordedHistory::Describe(Result result) const {
  return result.kind() == Result::Kind::kNumber ? Describe(result.value())
                                                : oracle::Describe(result);
}

std::string RecordedHistory::Describe(const Spec& spec, const Call& call) const {
  const Operation& operation = spec.operations()[call.operation];
  return absl::StrCat(
      operation.name, "(",
      absl::StrJoin(call.args, call.args + Arity(operation), ", ",
                    [this](std::string* out, uint64_t value) { out->append(Describe(value)); }),
      ")");
}

absl::StatusOr<RecordedHistory> ParseHistory(absl::string_view text, const Spec& spec) {
  return HistoryParser(spec).Parse(text);
}

std::string FormatHistory(const History& history, const Spec& spec) {
  std::string text;
  for (const HistoryEvent& event : history) {
    if (event.kind == Kind::kCrash) {
      text += "{\"crash\": true}\n";
      continue;
    }
    const Operation& operation = spec.operations()[event.call.operation];
    absl::StrAppend(&text, "{\"thread\": ", event.thread);
    if (event.kind == Kind::kInvoke) {
      absl::StrAppend(&text, R"(, "call": ")", operation.name, R"(", "args": [)",
                      absl::StrJoin(event.call.args, event.call.args + Arity(operation), ", "),
                      "]}\n");
    } else {
      absl::StrAppend(
          &text, ", \"return\": ",
          Describe(event.result.kind() == Result::Kind::kUnknown ? Result::Null() : event.result),
          "}\n");
    }
  }
  return text;
}

}  // namespace crashline::oracle
