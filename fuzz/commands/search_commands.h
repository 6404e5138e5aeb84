#ifndef CRASHLINE_FUZZ_COMMANDS_SEARCH_COMMANDS_H_
#define CRASHLINE_FUZZ_COMMANDS_SEARCH_COMMANDS_H_

#include "fuzz/commands/findings.h"

namespace crashline::fuzz {

// Runs `fuzz` or `explore` as the flags ask: it prints the bounds, the progress,
// the findings and what was covered, and fills in the JSON object.
CommandResult SearchAndReport(const Invocation& invocation, SearchOptions search,
                              bool is_exhaustive);

Json ToJson(const harness::Bounds& bounds);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_SEARCH_COMMANDS_H_
