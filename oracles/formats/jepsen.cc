#include "oracles/formats/jepsen.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include "absl/container/flat_hash_set.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "oracles/formats/edn.h"
#include "oracles/formats/history_builder.h"

namespace crashline::oracle {
namespace {

using Json = nlohmann::json;

enum class Type : uint8_t { kInvoke, kOk, kFail, kInfo };
constexpr std::array<absl::string_view, 4> kTypes = {":invoke", ":ok", ":fail", ":info"};

// Jepsen's usual names for calls that a specification has under another.
constexpr std::pair<absl::string_view, absl::string_view> kAliases[] = {{"read", "get"},
                                                                        {"write", "put"},
                                                                        {"add", "insert"},
                                                                        {"remove", "delete"},
                                                                        {"contains?", "contains"}};

struct Entry {
  uint32_t line;
  int64_t process;
  Type type;
  std::string function;
  Json key;  // Null unless it has :key.
  Json value;
  bool has_error;
};

using Entries = std::vector<Entry>;

template <typename... Parts>
absl::Status InvalidAt(uint32_t line, const Parts&... parts) {
  return Invalid("line ", line, ": ", parts...);
}

bool IsEdn(absl::string_view text) {
  EdnReader reader(text);
  if (reader.Skip('(') || reader.Skip('#')) return true;
  const bool is_list = reader.Skip('[');
  return (is_list && reader.Skip('#')) || (reader.Skip('{') && reader.Skip(':'));
}

// The part of a line of the log from its process on; empty unless it is a client's entry.
absl::string_view EntryIn(absl::string_view line) {
  for (size_t colon = line.find(':'); colon != absl::string_view::npos;
       colon = line.find(':', colon + 1)) {
    const auto is_here = [&](absl::string_view type) {
      return absl::StartsWith(line.substr(colon), type) && colon + type.size() < line.size() &&
             absl::ascii_isspace(line[colon + type.size()]);
    };
    if (std::ranges::none_of(kTypes, is_here)) continue;
    const absl::string_view before = absl::StripTrailingAsciiWhitespace(line.substr(0, colon));
    const size_t start = before.find_last_not_of("0123456789") + 1;
    const absl::string_view logger = absl::StripAsciiWhitespace(before.substr(0, start));
    const bool is_entry = start < before.size() && before.size() < colon &&
                          (logger.empty() || absl::StrContains(logger, "jepsen.util") ||
                           absl::StrContains(logger, "jepsen.print"));
    return is_entry ? line.substr(start) : "";
  }
  return "";
}

absl::Status AddEntry(Json map, uint32_t line, Entries& entries) {
  if (!map.is_object() || !map.contains(":process") || !map.contains(":type") ||
      !map[":f"].is_string())
    return InvalidAt(line, "an entry is a map with :process, :type and :f");
  // The nemesis is no client.
  if (!map[":process"].is_number_integer()) return absl::OkStatus();
  const auto* const type =
      std::find(kTypes.begin(), kTypes.end(),
                map[":type"].is_string() ? map[":type"].get<std::string>() : "");
  if (type == kTypes.end()) return InvalidAt(line, ":type is :invoke, :ok, :fail or :info");
  entries.push_back({line, map[":process"], static_cast<Type>(type - kTypes.begin()),
                     std::string(absl::StripPrefix(map[":f"].get<std::string>(), ":")),
                     std::move(map[":key"]), std::move(map[":value"]),
                     !map[":error"].is_null() || !map[":exception"].is_null()});
  return absl::OkStatus();
}

absl::Status ReadEdn(absl::string_view text, Entries& entries) {
  EdnReader reader(text);
  const char closer = reader.Skip('[') ? ']' : reader.Skip('(') ? ')' : '\0';
  while (closer != '\0' ? !reader.Skip(closer) : !reader.AtEnd()) {
    const uint32_t line = reader.line();
    Json map = reader.Read();
    if (!reader.status().ok()) return reader.status();
    if (absl::Status status = AddEntry(std::move(map), line, entries); !status.ok()) return status;
  }
  return reader.AtEnd() ? absl::OkStatus()
                        : InvalidAt(reader.line(), "there is more after the history");
}

absl::Status ReadLog(absl::string_view text, Entries& entries) {
  uint32_t number = 0;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    EdnReader reader(EntryIn(line), ++number);
    if (reader.AtEnd()) continue;
    Json map;
    for (const char* key : {":process", ":type", ":f", ":value"}) map[key] = reader.Read();
    if (!reader.status().ok()) return reader.status();
    // An error follows as free text.
    if (!reader.AtEnd()) map[":error"] = true;
    if (absl::Status status = AddEntry(std::move(map), number, entries); !status.ok())
      return status;
  }
  return absl::OkStatus();
}

absl::StatusOr<uint32_t> OperationOf(const Vocabulary& vocabulary, absl::string_view function) {
  for (const auto& [alias, name] : kAliases) {
    if (function == alias && vocabulary.FindOperation(name).ok()) function = name;
  }
  return vocabulary.FindOperation(function);
}

// What the call reads comes back in place of its :value.
bool Reads(const Vocabulary& vocabulary, uint32_t operation) {
  const absl::string_view name = vocabulary.operations()[operation].name;
  return name == "read" || name == "get" || name == "dequeue";
}

class Translator {
 public:
  Translator(const Vocabulary& vocabulary, const Entries& entries)
      : vocabulary_(vocabulary), entries_(entries), history_(vocabulary) {}

  absl::StatusOr<RecordedHistory> Run() {
    if (const absl::Status status = Pair(); !status.ok()) return status;
    for (const Entry& entry : entries_) {
      history_.set_line(entry.line);
      if (const absl::Status status = Add(entry); !status.ok())
        return InvalidAt(entry.line, status.message());
    }
    return history_.Finish();
  }

 private:
  absl::Status Pair() {
    absl::flat_hash_map<int64_t, const Entry*> open;
    for (const Entry& entry : entries_) {
      const Entry*& invoked = open[entry.process];
      if (entry.type == Type::kInvoke) {
        if (invoked != nullptr)
          return InvalidAt(entry.line, "process ", entry.process,
                           " has a call under way, from line ", invoked->line);
        invoked = &entry;
        continue;
      }
      if (invoked == nullptr || invoked->function != entry.function)
        return InvalidAt(entry.line, "process ", entry.process,
                         " ends a call that it has not begun");
      // A compare-and-set that fails with no error has found another value.
      if (entry.type == Type::kFail &&
          (entry.function != "cas" || entry.has_error || entry.value != invoked->value))
        void_.insert({invoked, &entry});
      invoked = nullptr;
    }
    return absl::OkStatus();
  }

  absl::Status Add(const Entry& entry) {
    const absl::StatusOr<uint32_t> operation = OperationOf(vocabulary_, entry.function);
    if (!operation.ok()) return operation.status();
    // After :info a call may still take effect, at any time.
    if (void_.contains(&entry) || entry.type == Type::kInfo) return absl::OkStatus();
    const uint32_t thread = history_.ThreadNamed(absl::StrCat(entry.process));
    const int arity = Arity(vocabulary_.operations()[*operation]);
    // With no :key, the value is a pair of a key and a value.
    const bool is_pair = entry.key.is_null() && entry.value.is_array() && entry.value.size() == 2;
    if (entry.type == Type::kInvoke) {
      Json args = is_pair               ? entry.value
                  : entry.key.is_null() ? Json::array({entry.value})
                                        : Json::array({entry.key, entry.value});
      if (args.size() == static_cast<size_t>(arity) + 1 && args.back().is_null()) args.erase(arity);
      return history_.Invoke(thread, *operation, args);
    }
    if (Reads(vocabulary_, *operation))
      return history_.Return(thread, is_pair && arity == 1 ? entry.value[1] : entry.value);
    if (entry.function == "cas") return history_.Return(thread, entry.type == Type::kOk);
    if (!ReturnsBool(vocabulary_, *operation)) return history_.Return(thread, nullptr);
    const Json& answer = is_pair ? entry.value[1] : entry.value;
    return answer.is_boolean() ? history_.Return(thread, answer) : history_.ReturnUnknown(thread);
  }

  const Vocabulary& vocabulary_;
  const Entries& entries_;
  HistoryBuilder history_;
  absl::flat_hash_set<const Entry*> void_;  // Of calls that did not happen.
};

}  // namespace

bool IsJepsenHistory(absl::string_view text) {
  if (IsEdn(text)) return true;
  if (absl::StartsWith(absl::StripLeadingAsciiWhitespace(text), "{")) return false;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    if (!EntryIn(line).empty()) return true;
  }
  return false;
}

absl::StatusOr<RecordedHistory> ParseJepsenHistory(absl::string_view text,
                                                   const Vocabulary& vocabulary) {
  Entries entries;
  if (const absl::Status status = IsEdn(text) ? ReadEdn(text, entries) : ReadLog(text, entries);
      !status.ok())
    return status;
  return Translator(vocabulary, entries).Run();
}

}  // namespace crashline::oracle
