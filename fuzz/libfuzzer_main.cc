// The main of a target that is linked with -fsanitize=fuzzer. libFuzzer takes
// the flags with one dash, and passes over those with two, which are the flags
// of `fuzz`, and --target=NAME.

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>

#include <sys/wait.h>
#include <filesystem>
#include <set>
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/fuzz_command.h"
#include "fuzz/commands/own_faults.h"
#include "fuzz/report/text_report.h"
#include "fuzz/search/libfuzzer.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

// Fuzzing services pass no flags, so a program's own name may pick its target.
std::string TargetNamedBy(absl::string_view program) {
  for (const harness::Target* target : harness::AllTargets()) {
    if (FileNameFor(target->name()) == absl::StripSuffix(harness::BaseName(program), "_fuzzer"))
      return std::string(target->name());
  }
  return "";
}

// An input is the text of a case, and with less room than this most scenarios
// would not fit. Of a flag that is given twice, libFuzzer takes the last.
std::vector<std::string> WithRoomForCases(std::vector<std::string> arguments, size_t header_bytes,
                                          Console& console) {
  constexpr size_t kScenarioBytes = 1024;
  const size_t needed = header_bytes + kScenarioBytes;
  const auto end = std::find(arguments.begin(), arguments.end(), "-ignore_remaining_args=1");
  const auto value_of = [&](absl::string_view flag) {
    size_t value = 0;
    std::for_each(arguments.begin(), end, [&](absl::string_view argument) {
      if (absl::ConsumePrefix(&argument, flag) && !absl::SimpleAtoi(argument, &value)) value = 0;
    });
    return value;
  };
  std::vector<std::string> overrides;
  // Left to itself, libFuzzer allows at least this much.
  constexpr size_t kLeastDefault = 4096;
  if (const size_t given = value_of("-max_len="); (given == 0 ? kLeastDefault : given) < needed)
    overrides.push_back(absl::StrCat("-max_len=", needed));
  if (value_of("-len_control=") != 0) overrides.emplace_back("-len_control=0");
  for (const std::string& flag : overrides)
    console.Warn(absl::StrCat("a case needs more room than the flags give it; using ", flag));
  arguments.insert(end, overrides.begin(), overrides.end());
  return arguments;
}

// libFuzzer runs files again if it is given files, and fuzzes if it is given folders.
std::vector<std::string> FilesAmong(const std::vector<std::string>& arguments) {
  std::vector<std::string> files;
  std::copy_if(arguments.begin() + 1, arguments.end(), std::back_inserter(files),
               [](const std::string& word) {
                 std::error_code ignored;
                 return !absl::StartsWith(word, "-") &&
                        std::filesystem::is_regular_file(word, ignored);
               });
  return files;
}

// An artifact fails only under the settings that it records. The flags go on top of those.
// Nothing if the file is no case of the target; libFuzzer then passes over it.
absl::StatusOr<std::optional<harness::Settings>> SettingsOfArtifact(const std::string& path,
                                                                    const SearchFlags& flags) {
  const absl::StatusOr<std::string> text = ReadText(path, kMaxCaseBytes);
  if (!text.ok() || !absl::StartsWith(*text, "crashline-case")) return std::nullopt;
  if (const auto target = harness::FindTarget(flags.target);
      target.ok() && absl::IsFailedPrecondition(ParseScenarioOfCase(*text, **target).status()))
    return std::nullopt;
  ASSIGN_OR_RETURN(Case artifact, ReadCase(path));
  RETURN_IF_ERROR(flags.simulation.rules.ApplyTo(artifact.settings));
  RETURN_IF_ERROR(flags.simulation.placement.ApplyTo(artifact.settings));
  return artifact.settings;
}

// One process has one set of settings. This returns in a child for each file in turn, with
// the arguments for that file alone.
std::vector<std::string> ForkForEach(const std::vector<std::string>& files,
                                     std::vector<std::string> arguments) {
  std::erase_if(arguments,
                [&](const std::string& word) { return std::ranges::count(files, word) != 0; });
  for (const std::string& file : files) {
    const pid_t child = fork();
    if (child == 0) {
      arguments.push_back(file);
      return arguments;
    }
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) != child) _exit(kBadInputStatus);
    if (status != 0) _exit(WIFEXITED(status) ? WEXITSTATUS(status) : 1);
  }
  _exit(0);
}

absl::Status Run(const std::vector<std::string>& arguments, Console& console) {
  std::vector<std::string> ours = {arguments[0], "fuzz"};
  std::string target = TargetNamedBy(arguments[0]);
  for (absl::string_view argument : arguments) {
    if (absl::ConsumePrefix(&argument, "--target=")) {
      target = std::string(argument);
    } else if (absl::StartsWith(argument, "--")) {
      ours.emplace_back(argument);
    }
  }
  FuzzCommand command;
  ASSIGN_OR_RETURN(const auto help, ParseCommandLine(ours, {&kFuzzCommand}, &command));
  if (help)
    return BadInput(
        "this is a libFuzzer program: see -help=1, and give --target and the bounds of `fuzz` as "
        "--flag=value");
  if (command.max_memory() != 0)
    return BadInput("a libFuzzer program takes -rss_limit_mb, not --max-memory");
  SearchFlags& flags = command.search_flags();
  flags.target = target;
  std::set<std::string> headers;
  std::optional<harness::Settings> recorded;
  for (const std::string& file : FilesAmong(arguments)) {
    ASSIGN_OR_RETURN(const auto settings, SettingsOfArtifact(file, flags));
    if (settings) headers.insert(FormatHeader(*(recorded = settings), false));
  }
  if (headers.size() > 1) return Run(ForkForEach(FilesAmong(arguments), arguments), console);
  if (recorded) flags.target = std::string(recorded->target->name());
  ASSIGN_OR_RETURN(SearchOptions search, command.ToOptions());
  if (recorded) search.settings = *recorded;
  const OwnFaultReporter own_faults(command.output(), console);
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(search.settings));
  console.Print(absl::StrCat("Crashline: ", DescribeSettings(search.settings), "; up to ",
                             DescribeBounds(search.bounds), "\n"));

  if (search.deep)
    console.Warn(
        "libFuzzer runs only the plain search; for --deep, link without -fsanitize=fuzzer");

  LibFuzzerJob job = {
      .session = session.get(), .bounds = search.bounds, .guidance = search.guidance};
  const std::string header = FormatHeader(search.settings, false);
  bool input_has_settings = false;
  job.before_run = [&](absl::string_view input) {
    input_has_settings = recorded.has_value() || absl::StartsWith(input, header);
  };
  job.after_run = [&](const harness::Scenario& /*scenario*/, const harness::Verdict& verdict) {
    if (verdict.ok() && !verdict->has_value()) return;
    if (harness::IsCutShort(verdict.status())) {
      console.Print(absl::StrCat("Inconclusive: ", verdict.status().message(), ".\n"));
      _exit(static_cast<int>(Outcome::kInconclusive));
    }
    const absl::StatusOr<Diagnosis> diagnosis =
        verdict.ok() ? Diagnose(*session, **verdict) : verdict.status();
    diagnosis.ok() ? console.Print(TextReport(*diagnosis))
                   : console.Warn(diagnosis.status().message());
    if (verdict.ok() && !input_has_settings) {
      const absl::StatusOr<std::string> saved =
          SaveCase(command.output().out,
                   {search.settings, (*verdict)->scenario, /*expects_violation=*/true});
      saved.ok() ? console.Print(absl::StrCat("With this run's settings: ", *saved, "\n"))
                 : console.Warn(saved.status().message());
    }
    // libFuzzer now saves the input, which is a case.
    std::abort();
  };
  RunLibFuzzer(WithRoomForCases(arguments, header.size(), console), std::move(job));
}

}  // namespace
}  // namespace crashline::fuzz

int main(int argc, char** argv) {
  for (std::ostream* stream : {&std::cout, &std::cerr, &std::clog}) stream->rdbuf(nullptr);
  crashline::fuzz::Console console(STDERR_FILENO, STDERR_FILENO);
  console.Warn(crashline::fuzz::Run({argv, argv + argc}, console).message());
  return crashline::fuzz::kBadInputStatus;
}
