#ifndef CRASHLINE_HARNESS_ENGINE_CHAIN_STATUS_H_
#define CRASHLINE_HARNESS_ENGINE_CHAIN_STATUS_H_

#include <optional>

#include "harness/engine/eras.h"
#include "harness/scenario/finding.h"

namespace crashline::harness {

// What a chain has come to: nothing yet, a failure, or an early end. It also counts the work.
class ChainStatus {
 public:
  ChainStatus(const Settings& settings, const Eras& eras) : settings_(settings), eras_(eras) {}

  void Clear() { failure_.reset(), cut_short_.reset(), long_run_.reset(); }
  // False, with the chain cut short, once the time is up.
  bool HasTime();
  // Whether the run finished. If not, it notes why, unless the run was abandoned or is excused.
  bool Passes(const Stop& stop, Finding::Phase phase) {
    return stop.finished() || Note(stop, phase);
  }
  // Fails the chain for a reason of the caller's own.
  void Fail(const Stop& stop, bool ends_in_crash) {
    Passes(stop, ends_in_crash ? Finding::Phase::kAfterCrash : Finding::Phase::kEra);
  }
  void NoteIfCutShort(const Stop& stop) {
    if (stop.is_cut_short() && !cut_short_) cut_short_ = stop;
  }

  bool has_failed() const { return failure_.has_value() || was_cut_short(); }
  bool was_cut_short() const { return cut_short_.has_value(); }
  std::optional<Finding>& failure() { return failure_; }
  // The scenario so far, if a run of its eras has just passed --max-steps.
  const std::optional<Scenario>& long_run() const { return long_run_; }
  Counts& counts() { return counts_; }

  // Hands the failure over. `distrust` is as in Traits.
  Verdict Conclude(const char* distrust);

 private:
  // Always false.
  bool Note(const Stop& stop, Finding::Phase phase);

  const Settings& settings_;
  const Eras& eras_;
  std::optional<Finding> failure_;
  std::optional<Stop> cut_short_;  // Whatever is found after it counts for nothing.
  std::optional<Scenario> long_run_;
  Counts counts_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_CHAIN_STATUS_H_
