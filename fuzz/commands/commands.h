#ifndef CRASHLINE_FUZZ_COMMANDS_COMMANDS_H_
#define CRASHLINE_FUZZ_COMMANDS_COMMANDS_H_

#include <string>
#include <vector>

#include "fuzz/commands/command.h"
#include "fuzz/commands/console.h"

namespace crashline::fuzz {

inline constexpr int kBadInputStatus = 2;

extern const CommandInfo kListCommand;
extern const CommandInfo kFuzzCommand;
extern const CommandInfo kExploreCommand;
extern const CommandInfo kReplayCommand;
extern const CommandInfo kShrinkCommand;
extern const CommandInfo kCorpusCommand;
extern const CommandInfo kMergeCommand;
extern const CommandInfo kLitmusCommand;
extern const CommandInfo kCheckCommand;
extern const CommandInfo kSitesCommand;
extern const CommandInfo kCompareCommand;
extern const CommandInfo kMinimizeCommand;
extern const CommandInfo kRepairCommand;
extern const CommandInfo kStressCommand;
extern const CommandInfo kPathwayCommand;

// Runs a whole command line, and returns its exit status.
int RunCommandLine(const std::vector<std::string>& arguments, Console& console);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_COMMANDS_H_
