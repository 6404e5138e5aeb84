#ifndef CRASHLINE_FUZZ_COMMANDS_CONSOLE_H_
#define CRASHLINE_FUZZ_COMMANDS_CONSOLE_H_

#include <string>

#include "absl/strings/string_view.h"
#include "fuzz/search/search.h"

namespace crashline::fuzz {

// Where a command's words go.
class Console {
 public:
  Console(int output, int errors);
  // Collects everything but progress in a string.
  explicit Console(std::string* transcript) : transcript_(transcript) {}

  std::string* transcript() const { return transcript_; }

  // From now on, Print goes to standard error.
  void ReserveOutput() { is_output_reserved_ = true; }

  void Print(absl::string_view text) { Write(is_output_reserved_ ? errors_ : output_, text); }
  // Returns whether it all went out.
  bool PrintReserved(absl::string_view text) { return Write(output_, text); }
  void Warn(absl::string_view line);
  // A terminal shows the latest in place; a log gets a line now and then.
  void Status(absl::string_view line);

 private:
  bool Write(int descriptor, absl::string_view text);

  int output_ = -1;
  int errors_ = -1;
  std::string* transcript_ = nullptr;
  bool is_output_reserved_ = false;
  bool is_terminal_ = false;
  bool shows_status_ = false;
  Stopwatch stopwatch_;
  double next_status_at_ = 0;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_CONSOLE_H_
