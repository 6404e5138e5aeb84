#ifndef CRASHLINE_FUZZ_DIAGNOSIS_DIAGNOSIS_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_DIAGNOSIS_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "fuzz/diagnosis/culprit.h"
#include "fuzz/diagnosis/misuse.h"
#include "fuzz/diagnosis/moved_store.h"
#include "fuzz/diagnosis/shrinker.h"

namespace crashline::fuzz {

// In a lasting cause, what comes before the text of its line.
inline constexpr absl::string_view kBeforeCode = ", at the line ";

struct Diagnosis {
  harness::Settings settings;
  Story story;
  std::string kind = {};
  std::string sentence = {};
  std::optional<Culprit> culprit = {};
  std::optional<StuckLock> stuck_lock = {};  // If there is one, there is no culprit.
  std::optional<Misuse> misuse = {};
  std::optional<MovedStore> moved = {};  // If there is one, there is none of those three.
  // The answers to open matters without which it passes.
  std::vector<std::string> needs = {};
  // The other criteria that accept this history.
  std::vector<oracle::Criterion> passes_under = {};
  // The last store to the pool before the last crash that cut a call off.
  const Place* last_store = nullptr;
  // Changes under which no schedule or crash of the same calls was seen to fail.
  std::vector<std::string> advice = {};
  // If there were too many to try them all: how many were tried with each change, at least.
  std::optional<uint64_t> advice_tried_on = {};
  std::string why_no_advice = {};  // Empty if none was sought.

  // Of a Pathway failure: whether these calls break durable linearizability
  // itself. Nothing if that could not be settled.
  std::optional<bool> breaks_linearizability = {};

  // What the time did not suffice for.
  bool is_shrinking_cut_short = false;
  bool is_advice_cut_short = false;
  bool is_culprit_cut_short = false;  // The case may lose more than it must.

  // The line to look at first; it may be null.
  const Place* place() const;
  // Whether another thread's call relied on the culprit, whose own call had not returned.
  bool is_acted_on() const;
  bool passes_late() const;
  // Equal for findings that very likely have one cause.
  std::string Cause() const;
  // The same with no line number, so that it outlasts edits elsewhere.
  std::string LastingCause() const;
};

// The finding must be one that the session has just given. `seconds` bounds the
// search for the culprit.
absl::StatusOr<Diagnosis> Diagnose(harness::Session& session, const harness::Finding& finding,
                                   double seconds = kDefaultShrinkSeconds);
// It opens sessions of its own, so none may be open.
void AddAdvice(Diagnosis& diagnosis, double seconds);

std::string WriteSentence(const Diagnosis& diagnosis);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_DIAGNOSIS_H_
