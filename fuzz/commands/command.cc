#include "fuzz/commands/command.h"

#include <CLI/CLI.hpp>
#include <nlohmann/json.hpp>

#include "absl/strings/str_join.h"
#include "fuzz/cases/line_reader.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/version.h"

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
  CLI::App app("Crash-consistency testing for concurrent persistent data structures.",
               arguments[0]);
  app.footer("Exit status: 0 nothing found, 1 violation, 2 bad usage or input, 3 cut short.");
  app.set_version_flag("--version", VersionText());
  const std::string word = arguments.size() > 1 ? arguments[1] : "";
  if (command == nullptr && word != "--help" && word != "-h" && word != "--version") {
    return BadInput(
        word.empty() ? "name a command" : "unknown command " + Quote(word), "; the commands are: ",
        absl::StrJoin(all, ", ",
                      [](std::string* out, const CommandInfo* info) { out->append(info->name); }));
  }
  for (const CommandInfo* info : all) {
    Flags flags(*app.add_subcommand(info->name, info->summary));
    if (command == nullptr || word != info->name) continue;
    command->Declare(flags);
    command->output().DeclareJson(flags);
  }
  app.require_subcommand(0, 1);
  try {
    app.parse(std::vector(arguments.rbegin(), arguments.rend() - 1));
  } catch (const CLI::CallForHelp&) {
    return app.help();
  } catch (const CLI::CallForVersion& version) {
    return absl::StrCat(version.what(), "\n");
  } catch (const CLI::Error& error) {
    return BadInput(error.what(), "; see '", command == nullptr ? "" : word, " --help'");
  }
  return std::nullopt;
}

}  // namespace crashline::fuzz
