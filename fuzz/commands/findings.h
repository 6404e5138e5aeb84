// What the commands do with failures: shrink, explain, save and report them.

#ifndef CRASHLINE_FUZZ_COMMANDS_FINDINGS_H_
#define CRASHLINE_FUZZ_COMMANDS_FINDINGS_H_

#include <optional>
#include <string>
#include <vector>

#include "fuzz/commands/command.h"
#include "fuzz/commands/flag_groups.h"

namespace crashline::fuzz {

// The time that shrinking and advice have, for all of a command's findings together.
class ShrinkBudget {
 public:
  ShrinkBudget(Console& console, const ShrinkFlags& flags) : console_(console), flags_(flags) {}

  // These show progress. They go on for a moment after an interruption, to say what was found.
  // `others` gets the smaller failures of other causes that shrinking has met.
  absl::StatusOr<Diagnosis> ShrinkAndDiagnose(const harness::Settings& settings,
                                              const harness::Scenario& failure, int most_threads,
                                              std::vector<Diagnosis>& others);
  absl::StatusOr<Diagnosis> Diagnose(harness::Session& session, const harness::Finding& finding);
  void AddAdvice(Diagnosis& diagnosis);
  // Leaves an equal share of the time for each of so many later findings.
  void SaveFor(size_t findings);

 private:
  class Step;

  double left() const { return flags_.seconds - spent_ - saved_; }

  Console& console_;
  const ShrinkFlags& flags_;
  double spent_ = 0;
  double saved_ = 0;
};

// Records a failure that is saved at `path`, in case there is no time to explain it. Does nothing
// if the JSON object already has one.
void NoteFailure(const Invocation& invocation, const harness::Scenario& failure,
                 const std::string& path);

struct ExplainPlan {
  const ShrinkFlags& flags;
  int most_threads;
  bool saves_original = false;
  absl::Span<const Diagnosis> known = {};
};

// Saves each failure as it is, shrinks it unless told not to, and saves and
// prints the first of each cause. No session may be open. One that there is no
// time to explain is only saved.
absl::StatusOr<std::vector<ExplainedFinding>> ExplainFailures(const Invocation& invocation,
                                                              const harness::Settings& settings,
                                                              std::vector<Failure> failures,
                                                              const ExplainPlan& plan);

// A case that cannot be written is printed instead, and the path is empty.
std::string SaveOrPrint(const Invocation& invocation, const harness::Settings& settings,
                        const harness::Scenario& scenario, absl::string_view comment,
                        absl::string_view suffix = "", const std::string& cause = "");
// Puts a case that killed its process in the JSON object, and returns a sentence on it. It cannot
// be shrunk or explained, as that would run it.
std::string ReportDeath(const Invocation& invocation, const harness::Scenario& scenario,
                        const std::string& death, const std::string& path);
void PrintFinding(const Invocation& invocation, const ExplainedFinding& finding);
Json ToJson(const ExplainedFinding& finding);
void AddCounts(const harness::Counts& counts, Json& json);

// Puts the findings in the JSON object, and writes the reports that were asked for.
absl::Status Publish(const Invocation& invocation, const std::vector<TestResult>& results);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_FINDINGS_H_
