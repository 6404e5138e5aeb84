#include "oracles/formats/edn.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"

namespace crashline::oracle {
namespace {

using Json = nlohmann::json;

bool IsSpace(char letter) { return absl::ascii_isspace(letter) || letter == ','; }

// Discarded if it is not a string of UTF-8 with JSON's escapes, which include EDN's.
Json Unescape(absl::string_view inside) {
  const std::string escaped =
      absl::StrReplaceAll(inside, {{"\n", "\\n"}, {"\r", "\\r"}, {"\t", "\\t"}});
  return Json::parse(absl::StrCat("\"", escaped, "\""), nullptr, /*allow_exceptions=*/false);
}

}  // namespace

bool EdnReader::AtEnd() {
  while (!text_.empty() && (IsSpace(text_[0]) || text_[0] == ';'))
    Take(text_[0] == ';' ? text_.find('\n') : 1);
  return text_.empty();
}

bool EdnReader::Skip(char mark) { return !AtEnd() && text_[0] == mark && !Take(1).empty(); }

Json EdnReader::Read() {
  bytes_at_start_ = text_.size();
  return ReadValue(0);
}

Json EdnReader::ReadValue(int depth) {
  if (depth > kMaxEdnNesting)
    return Fail(absl::StrCat("it nests more than ", kMaxEdnNesting, " deep"));
  SkipDiscarded(depth);
  if (AtEnd()) return Fail("it ends within a value");
  if (Skip('[')) return ReadItems(']', depth);
  if (Skip('(')) return ReadItems(')', depth);
  if (Skip('{')) return ReadMap(depth);
  if (Skip('#')) return ReadDispatch(depth);
  Json atom = Skip('"') ? ReadString() : ReadAtom();
  if (!status_.ok() || bytes_at_start_ - text_.size() <= kMaxEdnValueBytes) return atom;
  return Fail(absl::StrCat("a value is longer than the limit of ", kMaxEdnValueBytes, " bytes"));
}

// A set, a regular expression, ##Inf, or a tag and its value.
Json EdnReader::ReadDispatch(int depth) {
  if (absl::ConsumePrefix(&text_, "{")) return ReadItems('}', depth);
  if (absl::StartsWith(text_, "#") || absl::StartsWith(text_, "'")) return ReadAtom();
  if (!absl::StartsWith(text_, "\"")) ReadAtom();
  return ReadValue(depth + 1);
}

Json EdnReader::ReadItems(char closer, int depth) {
  Json items = Json::array();
  for (SkipDiscarded(depth); status_.ok() && !Skip(closer); SkipDiscarded(depth)) {
    items.push_back(ReadValue(depth + 1));
    if (status_.ok() && bytes_at_start_ - text_.size() > kMaxEdnValueBytes)
      Fail(absl::StrCat("a value is longer than the limit of ", kMaxEdnValueBytes, " bytes"));
  }
  return items;
}

Json EdnReader::ReadMap(int depth) {
  Json items = ReadItems('}', depth);
  if (items.size() % 2 != 0) return Fail("a map has a key with no value");
  Json map = Json::object();
  // Nothing looks up a key that is no atom.
  for (size_t index = 0; index < items.size(); index += 2)
    map[items[index].is_string() ? items[index].get<std::string>() : ""] =
        std::move(items[index + 1]);
  return map;
}

Json EdnReader::ReadString() {
  size_t length = 0;
  while (length < text_.size() && text_[length] != '"') length += text_[length] == '\\' ? 2 : 1;
  if (length >= text_.size()) return Fail("a string is never closed");
  if (length > kMaxEdnValueBytes)
    return Fail(absl::StrCat("a string is longer than the limit of ", kMaxEdnValueBytes, " bytes"));
  Json string = Unescape(Take(length + 1).substr(0, length));
  return string.is_string() ? string : Fail("a string is not UTF-8, or has an unknown escape");
}

Json EdnReader::ReadAtom() {
  // The letter after a backslash belongs to it, whatever it is.
  size_t length = absl::StartsWith(text_, "\\") ? 2 : 0;
  while (length < text_.size() && !IsSpace(text_[length]) &&
         !absl::StrContains("()[]{}\";", text_[length]))
    ++length;
  if (length == 0)
    return Fail(text_.empty() ? "it ends within a value"
                              : absl::StrCat("did not expect '", text_.substr(0, 1), "'"));
  const absl::string_view atom = Take(length);
  if (atom == "nil") return {};
  if (atom == "true" || atom == "false") return atom == "true";
  const absl::string_view digits = absl::StripSuffix(atom, "N");
  if (uint64_t number = 0; absl::SimpleAtoi(digits, &number)) return number;
  if (int64_t number = 0; absl::SimpleAtoi(digits, &number)) return number;
  Json spelling = Unescape(absl::StrReplaceAll(atom, {{"\\", "\\\\"}, {"\"", "\\\""}}));
  return spelling.is_string() ? spelling : Fail("a word is not UTF-8");
}

void EdnReader::SkipDiscarded(int depth) {
  while (!AtEnd() && absl::ConsumePrefix(&text_, "#_")) ReadValue(depth + 1);
}

absl::string_view EdnReader::Take(size_t bytes) {
  const absl::string_view taken = text_.substr(0, bytes);
  text_.remove_prefix(taken.size());
  line_ += std::count(taken.begin(), taken.end(), '\n');
  return taken;
}

Json EdnReader::Fail(const std::string& message) {
  if (status_.ok())
    status_ = absl::InvalidArgumentError(absl::StrCat("line ", line_, ": ", message));
  text_ = {};
  return {};
}

}  // namespace crashline::oracle
