// What `replay` and `shrink` share.

#ifndef CRASHLINE_FUZZ_COMMANDS_CASE_FLAGS_H_
#define CRASHLINE_FUZZ_COMMANDS_CASE_FLAGS_H_

#include <optional>
#include <string>
#include <vector>

#include "fuzz/cases/case_file.h"
#include "fuzz/commands/command.h"
#include "fuzz/commands/flag_groups.h"
#include "fuzz/diagnosis/replay.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {

struct CaseFile {
  std::string path;
  Case contents;
  bool is_changed_by_flags;
};

struct CaseFlags {
  void Declare(Flags& flags, OutputFlags& output, const std::string& help_of_cases);
  // All cases are read first, so that a damaged one is named before any time is spent.
  absl::StatusOr<std::vector<CaseFile>> ReadCases() const;
  // The time for searching the calls of a case whose own schedule does not fail as it expects.
  double SearchSeconds() const { return seconds.value_or(kReplaySearchSeconds); }

  std::vector<std::string> operands;
  RuleFlags rules;
  PlacementFlags placement;
  std::optional<double> seconds;
  ShrinkFlags shrink;
};

// Shows progress for as long as the result lives.
harness::Heartbeat ShowReplay(const Invocation& invocation, const std::string& path);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_CASE_FLAGS_H_
