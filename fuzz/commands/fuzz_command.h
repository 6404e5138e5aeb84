#ifndef CRASHLINE_FUZZ_COMMANDS_FUZZ_COMMAND_H_
#define CRASHLINE_FUZZ_COMMANDS_FUZZ_COMMAND_H_

#include <optional>

#include "fuzz/commands/command.h"
#include "fuzz/commands/search_flags.h"

namespace crashline::fuzz {

// It has a header because libFuzzer programs take its flags too.
class FuzzCommand final : public Command {
 public:
  void Declare(Flags& flags) override;
  CommandResult Run(const Invocation& invocation) override;

  SearchFlags& search_flags() { return search_; }
  absl::StatusOr<SearchOptions> ToOptions() const;

 private:
  SearchFlags search_;
  FuzzingFlags fuzzing_;
  std::optional<bool> deep_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_FUZZ_COMMAND_H_
