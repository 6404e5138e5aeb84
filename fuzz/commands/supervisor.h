// A target shares its process with Crashline, and so can kill or hang it. Hence a command runs in a
// child, and the process that the user started only watches. It holds the child to its time limits
// and to --max-memory, and is there to give an answer if the child cannot.

#ifndef CRASHLINE_FUZZ_COMMANDS_SUPERVISOR_H_
#define CRASHLINE_FUZZ_COMMANDS_SUPERVISOR_H_

#include <cstdint>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "fuzz/search/watch_board.h"

namespace crashline::fuzz {

struct Supervised {
  std::optional<int> status;  // If the command ended in good order. Else the rest say how it ended.
  EarlyEnd end = {};
  std::string last_case = {};  // The text of what it ran last, if anything.
  std::string violation = {};  // See NoteViolation.
};

// `command` returns an exit status. What it adds to `transcript`, which may be null, is brought
// back.
absl::StatusOr<Supervised> Supervise(uint64_t max_memory, std::string* transcript,
                                     absl::FunctionRef<int()> command);

// For the command to call; they do nothing unless it is supervised.

// It has said all, or is saying it. A signal handler may call this.
void NoteExitStatus(int status);
// It has saved a failure, which this JSON object describes.
void NoteViolation(const std::string& json);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_SUPERVISOR_H_
