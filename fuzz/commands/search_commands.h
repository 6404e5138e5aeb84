#ifndef CRASHLINE_FUZZ_COMMANDS_SEARCH_COMMANDS_H_
#define CRASHLINE_FUZZ_COMMANDS_SEARCH_COMMANDS_H_

#include "fuzz/commands/findings.h"

namespace crashline::fuzz {

struct FinishedSearch {
  SearchResult result;
  TestResult test;
};

// Runs `fuzz` or `explore` as the flags ask: it prints the bounds, the progress,
// the findings and what was covered, and fills in the JSON object.
absl::StatusOr<FinishedSearch> SearchAndReport(const Invocation& invocation, bool is_exhaustive);

Json ToJson(const harness::Bounds& bounds);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_SEARCH_COMMANDS_H_
