#ifndef CRASHLINE_HARNESS_SCENARIO_FINDING_H_
#define CRASHLINE_HARNESS_SCENARIO_FINDING_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "harness/scenario/scenario.h"
#include "harness/scenario/stop.h"
#include "oracles/checker/history.h"

namespace crashline::harness {

struct Finding {
  enum class Phase : uint8_t {
    kSetUp,       // Create or --prefill.
    kEra,         // The last era's recovery or calls.
    kLiveProbe,   // A probe after the last era, with no crash between.
    kAfterCrash,  // The last recovery, or the probe after it.
  };

  Stop stop;
  Phase phase = Phase::kEra;
  // Pinned: it leaves nothing to a seed.
  Scenario scenario = {};

  // Of an illegal result.
  oracle::Completed refused = {};
  std::vector<Result> allowed = {};
  bool is_from_members = false;
  // The probe's answers before the refused one, apart from those of Members().
  std::vector<oracle::Completed> earlier_answers = {};
  // What Members() said of the same key, if no call on that key came since.
  std::optional<oracle::Completed> listed = {};
};

// An error means that the target cannot be judged, or that the run was cut
// short (deadline.h), and says why.
using Verdict = absl::StatusOr<std::optional<Finding>>;

struct Counts {
  uint64_t executions = 0;
  uint64_t recoveries = 0;      // Times that recovery really ran.
  uint64_t images_skipped = 0;  // Equal to one that had been recovered.
  uint64_t images_judged = 0;
  uint64_t crash_points = 0;
  uint64_t sampled_points = 0;  // Those with too many images to try them all.

  Counts& operator+=(const Counts& other) {
    executions += other.executions;
    recoveries += other.recoveries;
    images_skipped += other.images_skipped;
    images_judged += other.images_judged;
    crash_points += other.crash_points;
    sampled_points += other.sampled_points;
    return *this;
  }
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_FINDING_H_
