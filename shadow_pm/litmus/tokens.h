#ifndef CRASHLINE_SHADOW_PM_LITMUS_TOKENS_H_
#define CRASHLINE_SHADOW_PM_LITMUS_TOKENS_H_

#include <algorithm>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace crashline::litmus {

// Takes a litmus file apart, past spaces and (* comments *). After the first
// error it is at the end.
class Tokens {
 public:
  explicit Tokens(absl::string_view text) : text_(text) { Advance(0); }

  bool AtEnd() const { return text_.empty(); }
  bool At(absl::string_view mark) const { return absl::StartsWith(text_, mark); }
  bool AtNumber() const { return !AtEnd() && (absl::ascii_isdigit(text_[0]) || At("-")); }

  absl::string_view PeekWord() const {
    return text_.substr(0, std::find_if(text_.begin(), text_.end(), [](char c) {
                             return !absl::ascii_isalnum(c) && c != '_';
                           }) - text_.begin());
  }
  absl::string_view Word() { return Advance(PeekWord().size()); }
  absl::string_view RestOfLine() {
    return absl::StripAsciiWhitespace(Advance(std::min(text_.find('\n'), text_.size())));
  }

  bool Skip(absl::string_view mark) { return At(mark) && !Advance(mark.size()).empty(); }
  bool SkipWord(absl::string_view word) {
    return absl::EqualsIgnoreCase(PeekWord(), word) && !Word().empty();
  }

  void Expect(absl::string_view mark) {
    if (!Skip(mark)) Unexpected(absl::StrCat("'", mark, "'"));
  }

  void Unexpected(absl::string_view wanted) {
    constexpr size_t kShown = 30;
    const absl::string_view found = text_.substr(0, std::min(text_.find('\n'), kShown));
    Fail("expected ", wanted, " but found ",
         AtEnd() ? "the end of the file" : absl::StrCat("'", absl::Utf8SafeCHexEscape(found), "'"));
  }

  template <typename... Parts>
  void Fail(const Parts&... parts) {
    FailAt(line_, parts...);
  }

  template <typename... Parts>
  void FailAt(int line, const Parts&... parts) {
    if (status_.ok())
      status_ = absl::InvalidArgumentError(absl::StrCat("line ", line, ": ", parts...));
    text_ = {};
  }

  int line() const { return line_; }
  const absl::Status& status() const { return status_; }

 private:
  absl::string_view Advance(size_t length) {
    const absl::string_view taken = text_.substr(0, length);
    for (text_.remove_prefix(length); !text_.empty(); text_.remove_prefix(length)) {
      length = At("(*") ? text_.find("*)", 2) : absl::ascii_isspace(text_[0]) ? 1 : 0;
      if (length == absl::string_view::npos) Fail("a comment is never closed");
      if (length == 0 || AtEnd()) break;
      if (At("(*")) length += 2;
      line_ += static_cast<int>(std::count(text_.begin(), text_.begin() + length, '\n'));
    }
    return taken;
  }

  absl::string_view text_;
  int line_ = 1;
  absl::Status status_;
};

}  // namespace crashline::litmus

#endif  // CRASHLINE_SHADOW_PM_LITMUS_TOKENS_H_
