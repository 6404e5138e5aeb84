// Ctrl-C and SIGTERM. They ask all work to stop, and the command then ends in
// good order. If it does not, a signal handler prints its "last words": a text, a JSON object and
// an exit status that were prepared beforehand.

#ifndef CRASHLINE_FUZZ_COMMANDS_INTERRUPTS_H_
#define CRASHLINE_FUZZ_COMMANDS_INTERRUPTS_H_

#include <string>

#include "fuzz/report/results.h"

namespace crashline::fuzz {

// `output` is the descriptor that --json writes to.
void CatchInterrupts(int output);
bool CatchesInterrupts();
// For a forked process that goes on with the command.
void TakeOverInterrupts();
// For work that has nothing to save, and does not look at the time.
void EndAtOnceIfInterrupted();

// Where the last words go, besides standard error.
void DirectLastWords(bool prints_json, const std::string& result_path);
// Until this is called, they say that the command was interrupted.
void SetLastWords(Outcome outcome, const std::string& text, Json json);
// The command is printing its own result, so the handler would only exit with this status.
void WithdrawLastWords(int status);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_INTERRUPTS_H_
