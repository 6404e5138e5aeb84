#include "oracles/formats/history_file.h"

#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "oracles/formats/history_builder.h"
#include "oracles/formats/jepsen.h"

namespace crashline::oracle {
namespace {

using Json = nlohmann::json;
using Kind = HistoryEvent::Kind;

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

absl::Status ReadLine(absl::string_view line, const Vocabulary& vocabulary,
                      HistoryBuilder& history) {
  if (line.size() > kMaxHistoryLineBytes)
    return Invalid("it is longer than the limit of ", kMaxHistoryLineBytes, " bytes");
  if (NestsTooDeep(line)) return Invalid("it nests more than ", kMaxHistoryNesting, " deep");
  const Json event = Json::parse(line.begin(), line.end(), nullptr, /*allow_exceptions=*/false);
  if (!event.is_object()) return Invalid("it is not one JSON object, nor a line of Jepsen's");
  const auto call = event.find("call");
  const auto result = event.find("return");
  const bool is_crash = event.contains("crash") && event["crash"] != false;
  if (static_cast<int>(call != event.end()) + static_cast<int>(result != event.end()) +
          static_cast<int>(is_crash) !=
      1)
    return Invalid(R"(an event has exactly one of "call", "return" and "crash")");
  if (is_crash) {
    if (event["crash"] != true) return Invalid(R"("crash" must be true)");
    history.Crash();
    return absl::OkStatus();
  }
  const auto name = event.find("thread");
  if (name == event.end() || !(name->is_number_integer() || name->is_string()))
    return Invalid(R"("thread" must be a whole number or a string)");
  const uint32_t thread =
      history.ThreadNamed(name->is_string() ? name->get<std::string>() : name->dump());
  if (result != event.end()) return history.Return(thread, *result);
  if (!call->is_string()) return Invalid(R"("call" must be a string)");
  const absl::StatusOr<uint32_t> operation =
      vocabulary.FindOperation(absl::AsciiStrToLower(call->get_ref<const std::string&>()));
  if (!operation.ok()) return operation.status();
  return history.Invoke(thread, *operation, event.value("args", Json::array()));
}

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

std::shared_ptr<const Spec> RecordedHistory::SpecFor(const Vocabulary& vocabulary) {
  std::vector<Result> results;
  results.reserve(events.size());
  for (const HistoryEvent& event : events) results.push_back(event.result);
  return vocabulary.SpecFor(results, value_names);
}

absl::StatusOr<RecordedHistory> ParseHistory(absl::string_view text, const Vocabulary& vocabulary) {
  if (IsJepsenHistory(text)) return ParseJepsenHistory(text, vocabulary);
  HistoryBuilder history(vocabulary);
  uint32_t number = 0;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    history.set_line(++number);
    if (absl::StripAsciiWhitespace(line).empty()) continue;
    if (const absl::Status status = ReadLine(line, vocabulary, history); !status.ok())
      return Invalid("line ", number, ": ", status.message());
  }
  return history.Finish();
}

std::string FormatHistory(const History& history, const Vocabulary& vocabulary) {
  std::string text;
  for (const HistoryEvent& event : history) {
    if (event.kind == Kind::kCrash) {
      text += "{\"crash\": true}\n";
      continue;
    }
    const Operation& operation = vocabulary.operations()[event.call.operation];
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
