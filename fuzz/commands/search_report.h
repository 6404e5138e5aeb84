#ifndef CRASHLINE_FUZZ_COMMANDS_SEARCH_REPORT_H_
#define CRASHLINE_FUZZ_COMMANDS_SEARCH_REPORT_H_

#include "fuzz/commands/command.h"
#include "fuzz/commands/search_flags.h"

namespace crashline::fuzz {

struct SearchStyle {
  bool is_exhaustive = false;
  bool lists_functions = false;  // Whether to print the functions that were never reached.
  bool can_go_deep = false;      // Whether the command takes --deep.
};

// Runs a search. It prints the bounds, the progress, the findings and what was covered, and fills
// in the JSON object.
CommandResult SearchAndReport(const Invocation& invocation, const SearchFlags& flags,
                              SearchOptions search, SearchStyle style);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_SEARCH_REPORT_H_
