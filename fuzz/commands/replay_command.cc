#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/str_join.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/case_flags.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/debugger.h"
#include "fuzz/commands/findings.h"
#include "fuzz/diagnosis/replay.h"
#include "fuzz/report/table.h"
#include "fuzz/report/text_report.h"
#include "fuzz/search/replay_apart.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

struct ReplayFlags : CaseFlags {
  bool as_expected = false;
  bool breaks = false;
  bool show_output = false;
};

class Replayer {
 public:
  Replayer(const Invocation& invocation, const ReplayFlags& flags)
      : invocation_(invocation), flags_(flags), budget_(invocation.console, flags.shrink) {}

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
          flags_.as_expected ? " as expected, " : " passed, ", count(Outcome::kViolation),
          flags_.as_expected ? " not, " : " failed, ", undecided, " inconclusive.\n");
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
  void CloseUnlessOf(const harness::Settings& settings) {
    const std::string header = FormatHeader(settings, false);
    if (std::exchange(header_, header) != header) Close();
  }

  void Close() {
    if (session_ != nullptr) counts_ += session_->chain().status().counts();
    session_.reset();
  }

  absl::StatusOr<Replay> ReplayOne(const CaseFile& file) {
    const Case& contents = file.contents;
    const harness::TimeLimit limit(flags_.seconds);
    const harness::Heartbeat heartbeat = ShowReplay(invocation_, file.path);
    CloseUnlessOf(contents.settings);
    const ReplayPlan plan = {.search_seconds = flags_.SearchSeconds(),
                             .shows_output = flags_.show_output,
                             .will_diagnose = !flags_.as_expected || !contents.expects_violation,
                             .counts = &counts_};
    // A debugger would not follow a worker.
    return IsBeingDebugged() ? ReplayHere(contents, plan, session_)
                             : ReplayApart(contents, plan, session_);
  }

  absl::Status RunOne(const CaseFile& file) {
    const Case& contents = file.contents;
    const Stopwatch stopwatch;
    absl::StatusOr<Replay> attempt = ReplayOne(file);
    if (harness::IsCutShort(attempt.status()))
      attempt = Replay{.finding = {},
                       .is_complete = false,
                       .gap = std::string(attempt.status().message()),
                       .death = {}};
    ASSIGN_OR_RETURN(const Replay replay, std::move(attempt));

    const Outcome verdict = replay.finding || !replay.death.empty() ? Outcome::kViolation
                            : replay.is_complete                    ? Outcome::kNone
                                                                    : Outcome::kInconclusive;
    const bool is_as_expected =
        verdict == (contents.expects_violation ? Outcome::kViolation : Outcome::kNone);
    TestResult& result = results_.emplace_back(
        TestResult{file.path, verdict, Remark(replay, contents.expects_violation)});
    if (flags_.as_expected && verdict != Outcome::kInconclusive)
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
    if (!replay.death.empty() && result.outcome == Outcome::kViolation)
      ReportDeath(invocation_, contents.scenario, replay.death, file.path);
    if (replay.finding && result.outcome == Outcome::kViolation)
      RETURN_IF_ERROR(Explain(file, replay, result));
    result.seconds = stopwatch.seconds();
    return absl::OkStatus();
  }

  static std::string Remark(const Replay& replay, bool expects_violation) {
    if (!replay.death.empty())
      return absl::StrCat(expects_violation ? "fails, as it expects" : "fails",
                          ": it ends its worker with ", replay.death);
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
  const ReplayFlags& flags_;
  ShrinkBudget budget_;
  std::unique_ptr<harness::Session> session_;
  std::string header_;
  harness::Counts counts_;
  std::vector<TestResult> results_;
  std::map<std::string, int> causes_;
};

class ReplayCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    flags_.Declare(flags, output(), "Case files, or folders of them");
    flags.Switch("--as-expected", flags_.as_expected,
                 "Fail only if a verdict differs from its case's 'expect' line");
    flags.Switch("--break", flags_.breaks, "Stop the debugger at the culprit store");
    flags.Switch("--show-output", flags_.show_output, "Show what the target prints and logs");
  }

  CommandResult Run(const Invocation& invocation) override {
    ASSIGN_OR_RETURN(const std::vector<CaseFile> cases, flags_.ReadCases());
    if (!flags_.breaks) return Replayer(invocation, flags_).Run(cases);
    if (cases.size() != 1) return BadInput("--break takes one case");
    if (!IsBeingDebugged()) {
      return BadInput("--break needs a debugger; run: gdb -ex run --args ",
                      ShellQuote(invocation.program), " replay --break ",
                      ShellQuote(cases[0].path));
    }
    RETURN_IF_ERROR(RunToCulprit(cases[0].contents,
                                 [&](absl::string_view text) { invocation.console.Print(text); }));
    return Outcome::kViolation;
  }

 private:
  ReplayFlags flags_;
};

}  // namespace

const CommandInfo kReplayCommand = {"replay", "Run saved cases", New<ReplayCommand>};

}  // namespace crashline::fuzz
