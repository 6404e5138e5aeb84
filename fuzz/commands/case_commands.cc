// `replay` and `shrink`.

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "absl/strings/str_join.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/debugger.h"
#include "fuzz/commands/findings.h"
#include "fuzz/diagnosis/replay.h"
#include "fuzz/report/table.h"
#include "fuzz/report/text_report.h"
#include "harness/runtime/models.h"
#include "harness/scenario/deadline.h"

namespace crashline::fuzz {
namespace {

struct CaseFile {
  std::string path;
  Case contents;
  bool is_changed_by_flags;
};

// All are read first, so that a damaged one is named before any time is spent.
absl::StatusOr<std::vector<CaseFile>> ReadCases(const Options& options) {
  std::vector<CaseFile> cases;
  for (const std::string& operand : options.operands) {
    ASSIGN_OR_RETURN(const std::vector<std::string> paths, ListFiles(operand, ".case"));
    if (paths.empty()) return BadInput("there are no cases in ", operand);
    for (const std::string& path : paths) {
      if (harness::IsTimeUp()) return harness::TimeUpError();
      ASSIGN_OR_RETURN(Case contents, ReadCase(path));
      const std::string header = FormatHeader(contents.settings, false);
      if (absl::Status status = ApplyFlags(options, contents.settings); !status.ok())
        return Within(path, status);
      cases.push_back({path, contents, header != FormatHeader(contents.settings, false)});
    }
  }
  return cases;
}

double SearchSeconds(const Options& options) {
  return options.seconds.value_or(kReplaySearchSeconds);
}

harness::Heartbeat ShowReplay(const Invocation& invocation, const std::string& path) {
  return harness::Heartbeat([&invocation, path, stopwatch = Stopwatch()] {
    invocation.console.Status(
        absl::StrCat("Replaying ", path, ": ", static_cast<int>(stopwatch.seconds()), " s"));
  });
}

class Replayer {
 public:
  explicit Replayer(const Invocation& invocation)
      : invocation_(invocation), options_(invocation.options), budget_(invocation) {}

  CommandResult Run(const std::vector<CaseFile>& cases) {
    invocation_.json["cases"] = Json::array();
    for (const CaseFile& file : cases) {
      if (harness::WasInterrupted()) break;
      if (absl::Status status = RunOne(file); !status.ok()) return Within(file.path, status);
    }
    Close();
    AddCounts(counts_, invocation_.json);
    RETURN_IF_ERROR(Publish(invocation_, results_));
    const auto count = [this](Outcome outcome) {
      return std::count_if(results_.begin(), results_.end(),
                           [outcome](const TestResult& each) { return each.outcome == outcome; });
    };
    const size_t undecided = count(Outcome::kInconclusive) + cases.size() - results_.size();
    if (cases.size() > 1) {
      std::string text = absl::StrCat(
          "\n", Count(cases.size(), "case"), ": ", count(Outcome::kNone),
          options_.as_expected ? " as expected, " : " passed, ", count(Outcome::kViolation),
          options_.as_expected ? " not, " : " failed, ", undecided, " inconclusive.\n");
      for (const auto& [cause, times] : causes_)
        absl::StrAppend(&text, "  ", Count(times, "case"), ": ", cause, "\n");
      invocation_.console.Print(text);
    }
    return count(Outcome::kViolation) > 0 ? Outcome::kViolation
           : undecided > 0                ? Outcome::kInconclusive
                                          : Outcome::kNone;
  }

 private:
  // Cases with one header share a session, and so a prefill.
  absl::Status Open(const harness::Settings& settings) {
    const std::string header = FormatHeader(settings, false);
    if (session_ != nullptr && header == header_) return absl::OkStatus();
    Close();
    header_ = header;
    ASSIGN_OR_RETURN(session_, harness::Session::Open(settings));
    return absl::OkStatus();
  }

  void Close() {
    if (session_ != nullptr) counts_ += session_->chain().counts();
    session_.reset();
  }

  absl::StatusOr<Replay> ReplayOne(const CaseFile& file) {
    const Case& contents = file.contents;
    const harness::TimeLimit limit(options_.seconds);
    const harness::Heartbeat heartbeat = ShowReplay(invocation_, file.path);
    harness::ShowTargetOutput(options_.show_output);
    RETURN_IF_ERROR(Open(contents.settings));
    if (options_.show_output) RETURN_IF_ERROR(session_->Run(contents.scenario).status());
    harness::ShowTargetOutput(false);
    return ReplayScenario(*session_, contents.scenario, contents.expects_violation,
                          SearchSeconds(options_));
  }

  absl::Status RunOne(const CaseFile& file) {
    const Case& contents = file.contents;
    const Stopwatch stopwatch;
    absl::StatusOr<Replay> attempt = ReplayOne(file);
    harness::ShowTargetOutput(false);
    if (harness::IsCutShort(attempt.status()))
      attempt = Replay{
          .finding = {}, .is_complete = false, .gap = std::string(attempt.status().message())};
    ASSIGN_OR_RETURN(const Replay replay, std::move(attempt));

    const Outcome verdict = replay.finding       ? Outcome::kViolation
                            : replay.is_complete ? Outcome::kNone
                                                 : Outcome::kInconclusive;
    const bool is_as_expected =
        verdict == (contents.expects_violation ? Outcome::kViolation : Outcome::kNone);
    TestResult& result = results_.emplace_back(
        TestResult{file.path, verdict, Remark(replay, contents.expects_violation)});
    if (options_.as_expected && verdict != Outcome::kInconclusive)
      result.outcome = is_as_expected ? Outcome::kNone : Outcome::kViolation;
    invocation_.json["cases"].push_back(
        {{"case", file.path},
         {"verdict", NameOf(verdict)},
         {"expected", contents.expects_violation ? "violation" : "none"},
         {"schedule_fitted", replay.schedule_fitted},
         {"searched", replay.searched}});
    if (verdict == Outcome::kInconclusive) {
      invocation_.json["gap"] = invocation_.json["cases"].back()["gap"] = replay.gap;
      absl::StrAppend(&result.remark, ": ", replay.gap);
    }
    invocation_.console.Print(absl::StrCat(file.path, ": ", result.remark, "\n"));
    if (replay.finding && result.outcome == Outcome::kViolation)
      RETURN_IF_ERROR(Explain(file, replay, result));
    result.seconds = stopwatch.seconds();
    return absl::OkStatus();
  }

  static std::string Remark(const Replay& replay, bool expects_violation) {
    const char* verdict = replay.finding ? (expects_violation ? "fails, as it expects" : "fails")
                          : !replay.is_complete ? "inconclusive"
                          : expects_violation   ? "passes, though it expects a violation"
                                                : "passes";
    if (!replay.searched)
      return absl::StrCat(verdict, replay.schedule_fitted
                                       ? ""
                                       : " (its schedule no longer fits the target exactly)");
    return absl::StrCat(verdict, " (",
                        replay.schedule_fitted ? "its own schedule passes"
                                               : "its schedule no longer fits the target",
                        ", so ",
                        replay.finding       ? "other"
                        : replay.is_complete ? "all"
                                             : "many, but not all,",
                        " schedules and crashes of its calls were searched)");
  }

  absl::Status Explain(const CaseFile& file, const Replay& replay, TestResult& result) {
    const auto save = [&](const harness::Scenario& scenario, absl::string_view comment,
                          const std::string& cause) {
      return replay.searched || file.is_changed_by_flags
                 ? SaveOrPrint(invocation_, file.contents.settings, scenario, comment, "", cause)
                 : file.path;
    };
    NoteFailure(invocation_, replay.finding->scenario, file.path);
    absl::StatusOr<Diagnosis> attempt = budget_.Diagnose(*session_, *replay.finding);
    if (harness::IsCutShort(attempt.status())) {
      invocation_.console.Print(absl::StrCat("Explaining ", save(replay.finding->scenario, "", ""),
                                             " was cut short: ", attempt.status().message(),
                                             ".\n"));
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(Diagnosis diagnosis, std::move(attempt));
    const bool is_new = causes_[diagnosis.Cause()]++ == 0;
    if (is_new) {
      Close();
      budget_.AddAdvice(diagnosis);
    }
    const std::string path =
        save(diagnosis.story.finding.scenario, diagnosis.sentence, diagnosis.LastingCause());
    result.findings.push_back({std::move(diagnosis), path});
    if (is_new) PrintFinding(invocation_, result.findings.back());
    return absl::OkStatus();
  }

  const Invocation& invocation_;
  const Options& options_;
  ShrinkBudget budget_;
  std::unique_ptr<harness::Session> session_;
  std::string header_;
  harness::Counts counts_;
  std::vector<TestResult> results_;
  std::map<std::string, int> causes_;
};

}  // namespace

CommandResult RunReplay(const Invocation& invocation) {
  ASSIGN_OR_RETURN(const std::vector<CaseFile> cases, ReadCases(invocation.options));
  if (!invocation.options.breaks) return Replayer(invocation).Run(cases);
  if (cases.size() != 1) return BadInput("--break takes one case");
  if (!IsBeingDebugged()) {
    return BadInput("--break needs a debugger; run: gdb -ex run --args ",
                    ShellQuote(invocation.options.program), " replay --break ",
                    ShellQuote(cases[0].path));
  }
  RETURN_IF_ERROR(RunToCulprit(cases[0].contents,
                               [&](absl::string_view text) { invocation.console.Print(text); }));
  return Outcome::kViolation;
}

CommandResult RunShrink(const Invocation& invocation) {
  ASSIGN_OR_RETURN(const std::vector<CaseFile> cases, ReadCases(invocation.options));
  if (cases.size() != 1) return BadInput("shrink takes one case");
  const std::string& path = cases[0].path;
  const Case& contents = cases[0].contents;
  const Stopwatch stopwatch;
  const auto replay_case = [&]() -> absl::StatusOr<Replay> {
    const harness::TimeLimit limit(invocation.options.seconds);
    const harness::Heartbeat heartbeat = ShowReplay(invocation, path);
    ASSIGN_OR_RETURN(const auto session, harness::Session::Open(contents.settings));
    return ReplayScenario(*session, contents.scenario, contents.expects_violation,
                          SearchSeconds(invocation.options));
  };
  ASSIGN_OR_RETURN(const Replay replay, replay_case());
  if (!replay.is_complete) invocation.json["gap"] = replay.gap;
  TestResult result = {path, replay.finding       ? Outcome::kViolation
                             : replay.is_complete ? Outcome::kNone
                                                  : Outcome::kInconclusive};
  if (replay.finding) {
    NoteFailure(invocation, replay.finding->scenario, path);
    ASSIGN_OR_RETURN(
        result.findings,
        ExplainFailures(invocation, contents.settings, {Failure{replay.finding->scenario}},
                        {.most_threads = contents.scenario.Threads()}));
    for (ExplainedFinding& finding : result.findings) finding.original_path = path;
    result.remark = absl::StrCat(result.findings.empty() ? "Not shrunk from " : "Shrunk from ",
                                 DescribeSize(contents.scenario), ". ", path, " is unchanged.");
  } else {
    result.remark = absl::StrCat(path,
                                 replay.is_complete
                                     ? " passes"
                                     : " did not fail, though not all of its schedules were tried",
                                 ", so there is nothing to shrink.");
  }
  invocation.console.Print(result.remark + "\n");
  result.seconds = stopwatch.seconds();
  RETURN_IF_ERROR(Publish(invocation, {result}));
  return result.outcome;
}

}  // namespace crashline::fuzz
