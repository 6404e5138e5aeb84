#include "fuzz/commands/case_flags.h"

#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"

namespace crashline::fuzz {

void CaseFlags::Declare(Flags& flags, OutputFlags& output, const std::string& help_of_cases) {
  flags.Operands("CASE", operands, help_of_cases);
  rules.Declare(flags);
  placement.Declare(flags);
  placement.DeclareKeep(flags);
  flags.Duration("--seconds", seconds,
                 "Cut each case short after this long (default: 10 for a search of its calls)");
  shrink.DeclareSeconds(flags);
  output.DeclareOut(flags);
  output.DeclareReports(flags);
}

absl::StatusOr<std::vector<CaseFile>> CaseFlags::ReadCases() const {
  std::vector<CaseFile> cases;
  for (const std::string& operand : operands) {
    ASSIGN_OR_RETURN(const std::vector<std::string> paths, ListFiles(operand, ".case"));
    if (paths.empty()) return BadInput("there are no cases in ", operand);
    for (const std::string& path : paths) {
      if (harness::IsTimeUp()) return harness::TimeUpError();
      ASSIGN_OR_RETURN(Case contents, ReadCase(path));
      const std::string header = FormatHeader(contents.settings, false);
      absl::Status status = rules.ApplyTo(contents.settings);
      status.Update(placement.ApplyTo(contents.settings));
      if (!status.ok()) return Within(path, status);
      cases.push_back({path, contents, header != FormatHeader(contents.settings, false)});
    }
  }
  return cases;
}

harness::Heartbeat ShowReplay(const Invocation& invocation, const std::string& path) {
  return harness::Heartbeat([&invocation, path, stopwatch = Stopwatch()] {
    invocation.console.Status(
        absl::StrCat("Replaying ", path, ": ", static_cast<int>(stopwatch.seconds()), " s"));
  });
}

}  // namespace crashline::fuzz
