// Reads Clojure's extensible data notation (github.com/edn-format/edn) into JSON values.

#ifndef CRASHLINE_ORACLES_FORMATS_EDN_H_
#define CRASHLINE_ORACLES_FORMATS_EDN_H_

#include <nlohmann/json_fwd.hpp>
#include <string>
#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace crashline::oracle {

inline constexpr int kMaxEdnNesting = 64;
inline constexpr size_t kMaxEdnValueBytes = size_t{16} << 20;

// Lists, vectors and sets become arrays, and tags are left out. Any other atom than nil, a
// Boolean, a whole number or a string becomes a string of its spelling, as ":read". After the
// first error it is at the end.
class EdnReader {
 public:
  explicit EdnReader(absl::string_view text, uint32_t line = 1) : text_(text), line_(line) {}

  // These two go past spaces and comments.
  bool AtEnd();
  bool Skip(char mark);
  nlohmann::json Read();

  uint32_t line() const { return line_; }
  const absl::Status& status() const { return status_; }

 private:
  nlohmann::json ReadValue(int depth);
  nlohmann::json ReadDispatch(int depth);
  nlohmann::json ReadItems(char closer, int depth);
  nlohmann::json ReadMap(int depth);
  nlohmann::json ReadString();
  nlohmann::json ReadAtom();
  void SkipDiscarded(int depth);
  absl::string_view Take(size_t bytes);
  nlohmann::json Fail(const std::string& message);

  absl::string_view text_;
  uint32_t line_;
  size_t bytes_at_start_ = 0;  // Of text_, where the outermost value began.
  absl::Status status_;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_FORMATS_EDN_H_
