#include "fuzz/commands/commands.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/functional/function_ref.h"
#include "base/assertions.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/debugger.h"
#include "fuzz/commands/findings.h"
#include "fuzz/commands/interrupts.h"
#include "fuzz/commands/memory_guard.h"
#include "fuzz/commands/own_faults.h"
#include "fuzz/commands/supervisor.h"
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

// A command that ends before its own reports still leaves some, lest CI read an earlier run's.
absl::Status PublishEarlyEnd(const Invocation& invocation, Outcome outcome,
                             absl::string_view remark) {
  Json unused = Json::object();
  return Publish(
      {invocation.program, invocation.command, invocation.output, invocation.console, unused},
      {{.name = invocation.command, .outcome = outcome, .remark = std::string(remark)}});
}

CommandResult RunToVerdict(const Invocation& invocation, absl::FunctionRef<CommandResult()> run) {
  Json& json = invocation.json;
  const Stopwatch stopwatch;
  CommandResult outcome = run();
  if (!outcome.ok() && !json.contains("findings"))
    PublishEarlyEnd(invocation, Outcome::kInconclusive, outcome.status().message()).IgnoreError();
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

// Speaks for a command whose process has died or was killed.
CommandResult ReportEarlyEnd(const Invocation& invocation, Supervision supervision,
                             const Supervised& left) {
  const auto violation = [&](const std::string& remark) -> CommandResult {
    invocation.console.Print(absl::StrCat("VIOLATION: ", remark, "\n"));
    invocation.json["findings"] = Json::array();
    RETURN_IF_ERROR(PublishEarlyEnd(invocation, Outcome::kViolation, remark));
    return Outcome::kViolation;
  };
  const std::string& death = left.end.death;
  if (Json found = Json::parse(left.violation, nullptr, /*allow_exceptions=*/false);
      found.is_object()) {
    invocation.json = std::move(found);
    return violation(absl::StrCat(
        invocation.json.value("case", "A scenario"), " fails, but explaining it was cut short: ",
        death.empty() ? left.end.gap : "a worker ended with " + death, "."));
  }
  if (death.empty()) return absl::AbortedError(left.end.gap);
  const absl::StatusOr<Case> last = ParseCase(left.last_case);
  if (!last.ok()) return absl::InternalError(absl::StrCat("a worker ended with ", death));
  const std::string path = SaveOrPrint(invocation, last->settings, last->scenario,
                                       absl::StrCat("It ended a worker with ", death));
  if (supervision == Supervision::kVerdict)
    return violation(ReportDeath(invocation, last->scenario, death, path));
  invocation.json["case"] = path;
  return absl::InternalError(absl::StrCat("a worker ended with ", death, " while it ran ", path));
}

// Prints the error and the JSON object, and returns the exit status.
int Conclude(const CommandResult& result, bool wants_json, Json& json, Console& console) {
  if (!result.ok()) {
    console.Warn(result.status().message());
    json["error"] = std::string(result.status().message());
  }
  const int status = result.ok() ? static_cast<int>(*result) : kBadInputStatus;
  const std::string text = wants_json ? Dump(json) + "\n" : "";
  WithdrawLastWords(status);
  NoteExitStatus(status);
  if (wants_json && !console.PrintReserved(text)) {
    console.Warn("cannot write to standard output");
    return kBadInputStatus;
  }
  return status;
}

int RunCommand(Command& command, const Invocation& invocation, bool wants_json) {
  const auto conclude = [&](absl::FunctionRef<CommandResult()> run) {
    return Conclude(RunToVerdict(invocation, run), wants_json, invocation.json, invocation.console);
  };
  const auto run_here = [&] {
    return conclude([&] {
      const OwnFaultReporter own_faults(invocation.output, invocation.console);
      return command.Run(invocation);
    });
  };
  // A debugger would not follow the child.
  if (command.supervision() == Supervision::kNone || IsBeingDebugged()) return run_here();
  const absl::StatusOr<Supervised> left =
      Supervise(command.max_memory() != 0 ? command.max_memory() : DefaultMaxMemory(),
                invocation.console.transcript(), run_here);
  if (left.ok() && left->status) {
    WithdrawLastWords(*left->status);
    return *left->status;
  }
  return conclude([&] {
    return left.ok() ? ReportEarlyEnd(invocation, command.supervision(), *left) : left.status();
  });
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
  DirectLastWords(wants_json, help.ok() && command != nullptr ? command->output().result : "");
  if (!help.ok()) return Conclude(help.status(), wants_json, json, console);
  CRASHLINE_ASSERT(command != nullptr);
  if (const absl::Status status = command->output().CheckWritable(); !status.ok())
    return Conclude(status, wants_json, json, console);
  return RunCommand(*command, {arguments[0], info->name, command->output(), console, json},
                    wants_json);
}

}  // namespace crashline::fuzz
