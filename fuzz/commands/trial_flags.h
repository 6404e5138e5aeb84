// What `compare`, `minimize` and `repair` share.

#ifndef CRASHLINE_FUZZ_COMMANDS_TRIAL_FLAGS_H_
#define CRASHLINE_FUZZ_COMMANDS_TRIAL_FLAGS_H_

#include <cstdint>
#include <optional>
#include <string>

#include "fuzz/commands/command.h"
#include "fuzz/commands/flag_groups.h"
#include "fuzz/placements/trial.h"

namespace crashline::fuzz {

// Where `compare` and `repair` stop exploring, unless the user has bounded that.
inline constexpr uint64_t kExecutionsOfTrial = 600'000;

// How each placement is tried.
struct TrialFlags {
  void Declare(
      Flags& flags, OutputFlags& output,
      const std::string& help_of_seconds = "Cut each search short after this long",
      const std::string& help_of_runs = "Scenarios to fuzz at larger sizes (default 5000)");
  // The plan shows its progress on the console.
  TrialPlan ToPlan(Console& console) const;
  // The time for a profile or for costs, which a stuck target would never let end.
  std::optional<double> SecondsToMeasure() const;

  SimulationFlags simulation;
  std::optional<double> seconds;
  std::optional<uint64_t> runs;
  ShrinkFlags shrink;
  JobsFlag jobs;
};

// For example "explored up to 2 threads, ..., and then fuzzed for 5000 runs up to ...".
std::string DescribePlan(const TrialPlan& plan);
void AddPlan(const TrialPlan& plan, Json& json);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_TRIAL_FLAGS_H_
