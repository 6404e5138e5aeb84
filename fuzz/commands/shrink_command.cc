#include <nlohmann/json.hpp>

#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/case_flags.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/findings.h"
#include "fuzz/report/text_report.h"
#include "fuzz/search/replay_apart.h"

namespace crashline::fuzz {
namespace {

class ShrinkCommand final : public Command {
 public:
  void Declare(Flags& flags) override { flags_.Declare(flags, output(), "A failing case"); }

  CommandResult Run(const Invocation& invocation) override {
    ASSIGN_OR_RETURN(const std::vector<CaseFile> cases, flags_.ReadCases());
    if (cases.size() != 1) return BadInput("shrink takes one case");
    const std::string& path = cases[0].path;
    const Case& contents = cases[0].contents;
    const Stopwatch stopwatch;
    const auto replay_case = [&]() -> absl::StatusOr<Replay> {
      const harness::TimeLimit limit(flags_.seconds);
      const harness::Heartbeat heartbeat = ShowReplay(invocation, path);
      std::unique_ptr<harness::Session> session;
      return ReplayApart(contents, {.search_seconds = flags_.SearchSeconds()}, session);
    };
    ASSIGN_OR_RETURN(const Replay replay, replay_case());
    if (!replay.is_complete) invocation.json["gap"] = replay.gap;
    TestResult result = {path, replay.finding       ? Outcome::kViolation
                               : replay.is_complete ? Outcome::kNone
                                                    : Outcome::kInconclusive};
    if (!replay.death.empty()) {
      result.outcome = Outcome::kViolation;
      result.remark = ReportDeath(invocation, contents.scenario, replay.death, path) +
                      " Such a case cannot be shrunk.";
    } else if (replay.finding) {
      NoteFailure(invocation, replay.finding->scenario, path);
      ASSIGN_OR_RETURN(
          result.findings,
          ExplainFailures(invocation, contents.settings, {Failure{replay.finding->scenario}},
                          {.flags = flags_.shrink, .most_threads = contents.scenario.Threads()}));
      for (ExplainedFinding& finding : result.findings) finding.original_path = path;
      result.remark = absl::StrCat(result.findings.empty() ? "Not shrunk from " : "Shrunk from ",
                                   DescribeSize(contents.scenario), ". ", path, " is unchanged.");
    } else {
      result.remark = absl::StrCat(
          path,
          replay.is_complete ? " passes"
                             : " did not fail, though not all of its schedules were tried",
          ", so there is nothing to shrink.");
    }
    invocation.console.Print(result.remark + "\n");
    result.seconds = stopwatch.seconds();
    RETURN_IF_ERROR(Publish(invocation, {result}));
    return result.outcome;
  }

 private:
  CaseFlags flags_;
};

}  // namespace

const CommandInfo kShrinkCommand = {"shrink", "Make a failing case minimal", New<ShrinkCommand>};

}  // namespace crashline::fuzz
