#include "fuzz/commands/command.h"

#include <nlohmann/json.hpp>

#include "absl/strings/str_join.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/line_reader.h"
#include "fuzz/cases/status_macros.h"

namespace crashline::fuzz {

void OutputFlags::DeclareJson(Flags& flags) {
  flags.Switch("--json", json, "Print one JSON object, and all else to standard error");
  flags.Text("--result", "FILE", result, "Also write that object to a file");
}

void OutputFlags::DeclareOut(Flags& flags) {
  flags.Text("--out", "DIR", out, "Where failing cases go (default crashline-out)");
}

void OutputFlags::DeclareReports(Flags& flags) {
  flags.Text("--html", "FILE", html, "Write the first finding as a page");
  flags.Text("--junit", "FILE", junit, "Write a JUnit report");
  flags.Text("--sarif", "FILE", sarif, "Write a SARIF report");
}

absl::Status OutputFlags::CheckWritable() const {
  for (const std::string* path : {&result, &html, &junit, &sarif}) {
    if (!path->empty()) RETURN_IF_ERROR(CheckReplaceable(*path));
  }
  // Nobody asked for the default, and a case that cannot go there is printed.
  return out == kDefaultOut ? absl::OkStatus() : CheckFolderWritable(out);
}

Outcome Inconclusive(const Invocation& invocation, absl::string_view gap) {
  invocation.console.Print(absl::StrCat("Inconclusive: ", gap, ".\n"));
  invocation.json["gap"] = std::string(gap);
  return Outcome::kInconclusive;
}

CommandResult Undecided(const Invocation& invocation, const std::string& path,
                        const absl::Status& status) {
  if (!absl::IsResourceExhausted(status)) return Within(path, status);
  return Inconclusive(invocation, status.message());
}

absl::StatusOr<std::optional<std::string>> ParseCommandLine(
    const std::vector<std::string>& arguments, absl::Span<const CommandInfo* const> all,
    Command* command) {
  const std::string word = arguments.size() > 1 ? arguments[1] : "";
  if (command == nullptr && word != "--help" && word != "-h" && word != "--version") {
    return BadInput(
        word.empty() ? "name a command" : "unknown command " + Quote(word), "; the commands are: ",
        absl::StrJoin(all, ", ",
                      [](std::string* out, const CommandInfo* info) { out->append(info->name); }));
  }
  std::vector<CommandSummary> summaries;
  for (const CommandInfo* info : all) summaries.push_back({info->name, info->summary});
  return ParseFlags(arguments, summaries, [command](Flags& flags) {
    command->Declare(flags);
    if (command->supervision() != Supervision::kNone)
      flags.Size(
          "--max-memory", command->max_memory(), uint64_t{1} << 50,
          "The memory of all jobs together, as in 512M or 8G (default: most of the machine's)");
    command->output().DeclareJson(flags);
  });
}

}  // namespace crashline::fuzz
