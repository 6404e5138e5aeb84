#include "fuzz/commands/findings.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/interrupts.h"
#include "fuzz/commands/supervisor.h"
#include "fuzz/diagnosis/shrinker.h"
#include "fuzz/report/ci_reports.h"
#include "fuzz/report/html_report.h"
#include "fuzz/report/text_report.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

// Shrinking gets this share of the time. The rest is for the culprit and for advice.
constexpr double kShrinkingShare = 0.7;
// Even when the budget is spent, a case has this long to run again and to find its culprit.
constexpr double kRerunSeconds = 20;
constexpr double kLeastCulpritSeconds = 0.25;
// How many other bugs are reported, of those that shrinking meets on its way.
constexpr size_t kMostOtherBugs = 3;
constexpr char kUnexplained[] = "A scenario fails, but explaining it was cut short";

bool IsSmaller(const harness::Finding& a, const harness::Finding& b) {
  return std::pair(a.scenario.Calls(), a.scenario.Crashes()) <
         std::pair(b.scenario.Calls(), b.scenario.Crashes());
}

// Keeps the smallest of each cause.
void NoteOther(Diagnosis other, std::vector<Diagnosis>& others) {
  Diagnosis* const known = std::ranges::find(others.data(), others.data() + others.size(),
                                             other.Cause(), &Diagnosis::Cause);
  if (known == others.data() + others.size()) return others.push_back(std::move(other));
  if (IsSmaller(other.story.finding, known->story.finding)) *known = std::move(other);
}

// With no finding it says so, lest an earlier run's page be taken for this one's.
std::string PageFor(const std::vector<TestResult>& results) {
  std::string body;
  for (const TestResult& result : results) {
    if (!result.findings.empty()) return HtmlReport(result.findings[0].diagnosis);
    absl::StrAppend(&body, "<p><b>", EscapeMarkup(result.name),
                    "</b>: ", EscapeMarkup(result.remark), "</p>\n");
  }
  return HtmlPage("No counterexample to show", body);
}

}  // namespace

class ShrinkBudget::Step {
 public:
  Step(ShrinkBudget& budget, const char* what)
      : budget_(budget), heartbeat_([this, what] {
          budget_.console_.Status(absl::StrFormat("%s: %.0f s of %g", what,
                                                  budget_.spent_ + stopwatch_.seconds(),
                                                  budget_.flags_.seconds));
        }) {}
  Step(const Step&) = delete;
  Step& operator=(const Step&) = delete;
  ~Step() { budget_.spent_ += stopwatch_.seconds(); }

 private:
  ShrinkBudget& budget_;
  Stopwatch stopwatch_;
  harness::Heartbeat heartbeat_;
  harness::TimeLimit limit_{std::max(budget_.left(), 0.0) + kRerunSeconds,
                            harness::TimeLimit::Kind::kOvertime};
};

absl::StatusOr<Diagnosis> ShrinkBudget::ShrinkAndDiagnose(const harness::Settings& settings,
                                                          const harness::Scenario& failure,
                                                          int most_threads,
                                                          std::vector<Diagnosis>& others) {
  std::optional<Step> step(std::in_place, *this, "Running a failure again");
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(settings));
  ASSIGN_OR_RETURN(const std::optional<harness::Finding> finding, session->Run(failure));
  Shrunk shrunk = {finding.value_or(harness::Finding{.stop = {}, .scenario = failure})};
  if (finding && !flags_.no_shrink) {
    step.emplace(*this, "Shrinking a failure");
    const harness::TimeLimit limit(left() * kShrinkingShare);
    const absl::StatusOr<Diagnosis> whole = fuzz::Diagnose(*session, *finding);
    const auto is_same_bug = [&](const harness::Finding& candidate) {
      absl::StatusOr<Diagnosis> smaller = fuzz::Diagnose(*session, candidate);
      if (!whole.ok() || !smaller.ok()) return false;
      if (flags_.keep_going ? whole->Cause() == smaller->Cause() : MayShrinkTo(*whole, *smaller))
        return true;
      // After a warm-up, it may only be a limit of the structure.
      if (!failure.warm_up.exists()) NoteOther(*std::move(smaller), others);
      return false;
    };
    shrunk = Shrink(*session, *finding, left(), {most_threads, is_same_bug});
    std::erase_if(others, [&](const Diagnosis& other) {
      return !IsSmaller(other.story.finding, shrunk.finding);
    });
  }
  step.reset();
  ASSIGN_OR_RETURN(Diagnosis diagnosis, Diagnose(*session, shrunk.finding));
  diagnosis.is_shrinking_cut_short = shrunk.was_cut_short;
  return diagnosis;
}

absl::StatusOr<Diagnosis> ShrinkBudget::Diagnose(harness::Session& session,
                                                 const harness::Finding& finding) {
  const Step step(*this, "Looking for the culprit");
  return fuzz::Diagnose(session, finding, std::max(left() / 2, kLeastCulpritSeconds));
}

void ShrinkBudget::AddAdvice(Diagnosis& diagnosis) {
  const Step step(*this, "Trying fixes");
  fuzz::AddAdvice(diagnosis, left());
}

void ShrinkBudget::SaveFor(size_t findings) {
  saved_ = 0;
  saved_ =
      std::max(left(), 0.0) * static_cast<double>(findings) / static_cast<double>(findings + 1);
}

void NoteFailure(const Invocation& invocation, const harness::Scenario& failure,
                 const std::string& path) {
  if (invocation.json.contains("summary")) return;
  invocation.json.update({{"threads", failure.Threads()},
                          {"calls", failure.Calls()},
                          {"crashes", failure.Crashes()},
                          {"summary", kUnexplained},
                          {"cut_short", Json::array({"diagnosis"})}});
  if (!path.empty()) invocation.json["case"] = path;
  NoteViolation(Dump(invocation.json));
  SetLastWords(Outcome::kViolation, absl::StrCat("VIOLATION: ", kUnexplained, ". Case: ", path),
               invocation.json);
}

absl::StatusOr<std::vector<ExplainedFinding>> ExplainFailures(const Invocation& invocation,
                                                              const harness::Settings& settings,
                                                              std::vector<Failure> failures,
                                                              const ExplainPlan& plan) {
  ShrinkBudget budget(invocation.console, plan.flags);
  std::vector<ExplainedFinding> findings;
  const size_t most_failures = failures.size() + kMostOtherBugs;
  for (size_t index = 0; index < failures.size(); ++index) {
    const harness::Scenario failure = failures[index].scenario;
    harness::Settings its_settings = settings;
    its_settings.mends = failures[index].mends;
    budget.SaveFor(failures.size() - 1 - index);
    const auto save = [&] {
      return SaveOrPrint(invocation, settings, failure, "As found, before shrinking.", "-original");
    };
    const auto save_original = [&] {
      return plan.saves_original && !plan.flags.no_shrink ? save() : "";
    };
    // The first is safe on disk before shrinking, which may be killed.
    std::string original_path = findings.empty() ? save_original() : "";
    if (!original_path.empty()) NoteFailure(invocation, failure, original_path);
    std::vector<Diagnosis> others;
    // After an interruption there is time to explain one, and to save the others.
    absl::StatusOr<Diagnosis> diagnosis =
        harness::WasInterrupted() && index != 0
            ? harness::TimeUpError()
            : budget.ShrinkAndDiagnose(its_settings, failure, plan.most_threads, others);
    if (harness::IsCutShort(diagnosis.status())) {
      const std::string path = save();
      NoteFailure(invocation, failure, path);
      invocation.console.Print(absl::StrCat("\nVIOLATION: ", kUnexplained, ": ",
                                            diagnosis.status().message(), ".\nCase:    ", path,
                                            "\n"));
      continue;
    }
    if (!diagnosis.ok()) return Within(save(), diagnosis.status());
    if (std::any_of(findings.begin(), findings.end(), [&](const ExplainedFinding& known) {
          return known.diagnosis.Cause() == diagnosis->Cause();
        }))
      continue;
    for (const Diagnosis& other : others) {
      const auto is_its_cause = [&](const Diagnosis& known) { return HasCauseOf(other, known); };
      if (failures.size() < most_failures && std::ranges::none_of(plan.known, is_its_cause))
        failures.push_back({other.story.finding.scenario, its_settings.mends});
    }
    if (!findings.empty()) original_path = save_original();
    std::string path = SaveOrPrint(invocation, settings, diagnosis->story.finding.scenario,
                                   diagnosis->sentence, "", diagnosis->LastingCause());
    NoteFailure(invocation, diagnosis->story.finding.scenario, path);
    // Advice is tried under every schedule, which is slow for a case that is not small.
    if (!plan.flags.no_shrink) budget.AddAdvice(*diagnosis);
    PrintFinding(invocation,
                 findings.emplace_back(ExplainedFinding{*std::move(diagnosis), std::move(path),
                                                        std::move(original_path)}));
  }
  return findings;
}

std::string SaveOrPrint(const Invocation& invocation, const harness::Settings& settings,
                        const harness::Scenario& scenario, absl::string_view comment,
                        absl::string_view suffix, const std::string& cause) {
  const Case failing = {settings, scenario, /*expects_violation=*/true, cause};
  const absl::StatusOr<std::string> path =
      SaveCase(invocation.output.out, failing, comment, suffix);
  if (path.ok()) return *path;
  invocation.console.Warn(
      absl::StrCat(path.status().message(), "; here is the case:\n", FormatCase(failing, comment)));
  return "";
}

std::string ReportDeath(const Invocation& invocation, const harness::Scenario& scenario,
                        const std::string& death, const std::string& path) {
  std::string summary = absl::StrCat("A worker ended with ", death, " while it ran ",
                                     path.empty() ? "a case" : path, ".");
  if (invocation.json.contains("summary")) return summary;
  invocation.json.update({{"case", path},
                          {"threads", scenario.Threads()},
                          {"calls", scenario.Calls()},
                          {"crashes", scenario.Crashes()},
                          {"kind", "fault"},
                          {"summary", summary}});
  return summary;
}

void PrintFinding(const Invocation& invocation, const ExplainedFinding& finding) {
  std::string text = absl::StrCat("\n", TextReport(finding.diagnosis));
  if (!finding.path.empty()) {
    absl::StrAppend(&text, "Replay:  ", ShellQuote(invocation.program), " replay ",
                    finding.path[0] == '-' ? "-- " : "", ShellQuote(finding.path), "\n");
  }
  invocation.console.Print(text);
}

Json ToJson(const ExplainedFinding& finding) {
  const Diagnosis& diagnosis = finding.diagnosis;
  const harness::Scenario& scenario = diagnosis.story.finding.scenario;
  Json json = {{"threads", scenario.Threads()}, {"calls", scenario.Calls()},
               {"crashes", scenario.Crashes()}, {"kind", diagnosis.kind},
               {"summary", diagnosis.sentence}, {"cause", diagnosis.Cause()},
               {"advice", diagnosis.advice},    {"fingerprint", diagnosis.LastingCause()}};
  if (diagnosis.advice_tried_on) json["advice_tried_on"] = *diagnosis.advice_tried_on;
  if (!diagnosis.why_no_advice.empty()) json["why_no_advice"] = diagnosis.why_no_advice;
  Json& cut_short = json["cut_short"] = Json::array();
  if (diagnosis.is_shrinking_cut_short) cut_short.push_back("shrinking");
  if (diagnosis.is_culprit_cut_short) cut_short.push_back("culprit");
  if (diagnosis.is_advice_cut_short) cut_short.push_back("advice");
  if (const harness::WarmUp& warm_up = scenario.warm_up; warm_up.exists())
    json["warm_up"] = {{"inserts", warm_up.inserts}, {"deletes", warm_up.deletes}};
  if (!finding.path.empty()) json["case"] = finding.path;
  if (!finding.original_path.empty()) json["original_case"] = finding.original_path;
  if (const harness::Stop& stop = diagnosis.story.finding.stop;
      stop.kind == harness::Stop::Kind::kPathway) {
    json["condition"] = stop.condition();
    json["breaks_linearizability"] =
        diagnosis.breaks_linearizability ? Json(*diagnosis.breaks_linearizability) : Json();
  }
  Json& passes_under = json["passes_under"] = Json::array();
  for (const oracle::Criterion criterion : diagnosis.passes_under)
    passes_under.push_back(std::string(oracle::NameOf(criterion)));
  if (diagnosis.culprit || diagnosis.stuck_lock || diagnosis.moved)
    json["culprit"] = harness::Where(diagnosis.place());
  return json;
}

void AddCounts(const harness::Counts& counts, Json& json) {
  json.update({{"executions", counts.executions},
               {"recoveries", counts.recoveries},
               {"images_skipped", counts.images_skipped},
               {"images_judged", counts.images_judged},
               {"crash_points", counts.crash_points},
               {"sampled_crash_points", counts.sampled_points}});
}

absl::Status Publish(const Invocation& invocation, const std::vector<TestResult>& results) {
  Json& findings = invocation.json["findings"] = Json::array();
  for (const TestResult& result : results) {
    for (const ExplainedFinding& finding : result.findings) findings.push_back(ToJson(finding));
  }
  if (!findings.empty()) invocation.json.update(Json(findings[0]));

  // One that cannot be written does not hold back the others.
  const OutputFlags& output = invocation.output;
  absl::Status status;
  if (!output.junit.empty()) status.Update(ReplaceFile(output.junit, JunitReport(results)));
  if (!output.sarif.empty()) status.Update(ReplaceFile(output.sarif, SarifReport(results)));
  if (!output.html.empty()) status.Update(ReplaceFile(output.html, PageFor(results)));
  return status;
}

}  // namespace crashline::fuzz
