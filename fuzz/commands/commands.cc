#include "fuzz/commands/commands.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/assertions.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/interrupts.h"
#include "fuzz/commands/own_faults.h"
#include "fuzz/report/table.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

// In the order of the help.
constexpr const CommandInfo* kCommands[] = {
    &kListCommand,    &kFuzzCommand,     &kExploreCommand, &kReplayCommand, &kShrinkCommand,
    &kCorpusCommand,  &kMergeCommand,    &kLitmusCommand,  &kCheckCommand,  &kSitesCommand,
    &kCompareCommand, &kMinimizeCommand, &kRepairCommand,  &kStressCommand, &kPathwayCommand};

const CommandInfo* FindCommand(const std::vector<std::string>& arguments) {
  for (const CommandInfo* info : kCommands) {
    if (arguments.size() > 1 && arguments[1] == info->name) return info;
  }
  return nullptr;
}

CommandResult RunCommand(Command& command, const Invocation& invocation) {
  const OwnFaultReporter own_faults(invocation.output, invocation.console);
  Json& json = invocation.json;
  const Stopwatch stopwatch;
  CommandResult outcome = command.Run(invocation);
  if (harness::IsCutShort(outcome.status()))
    outcome = Inconclusive(invocation, outcome.status().message());
  if (outcome.ok() && *outcome == Outcome::kInconclusive && harness::WasInterrupted())
    json["gap"] = harness::kInterrupted;
  if (outcome.ok()) json["verdict"] = NameOf(*outcome);
  // A search keeps its verdict even if one of its reports could not be written.
  if (!json.contains("verdict")) return outcome;
  if (!json.contains("seconds")) json["seconds"] = stopwatch.seconds();
  if (!invocation.output.result.empty())
    RETURN_IF_ERROR(ReplaceFile(invocation.output.result, Dump(json) + "\n"));
  return outcome;
}

}  // namespace

int RunCommandLine(const std::vector<std::string>& arguments, Console& console) {
  const CommandInfo* info = FindCommand(arguments);
  const std::unique_ptr<Command> command = info == nullptr ? nullptr : info->make();
  const auto help = ParseCommandLine(arguments, kCommands, command.get());
  if (help.ok() && help->has_value()) {
    console.Print(**help);
    return 0;
  }
  // A command line that cannot be parsed may still ask for its error as JSON.
  const bool wants_json =
      std::find(arguments.begin(), arguments.end(), "--json") != arguments.end();
  if (wants_json) console.ReserveOutput();
  Json json = Json::object();
  const auto run = [&]() -> CommandResult {
    DirectLastWords(wants_json, help.ok() && command != nullptr ? command->output().result : "");
    RETURN_IF_ERROR(help.status());
    CRASHLINE_ASSERT(command != nullptr);
    return RunCommand(*command, {arguments[0], info->name, command->output(), console, json});
  };
  const CommandResult result = run();
  if (!result.ok()) {
    console.Warn(result.status().message());
    json["error"] = std::string(result.status().message());
  }
  const int status = result.ok() ? static_cast<int>(*result) : kBadInputStatus;
  WithdrawLastWords(status);
  if (wants_json && !console.PrintReserved(Dump(json) + "\n")) {
    console.Warn("cannot write to standard output");
    return kBadInputStatus;
  }
  return status;
}

}  // namespace crashline::fuzz
