// Groups of flags that several commands share. docs/commands.md says what each flag does.

#ifndef CRASHLINE_FUZZ_COMMANDS_FLAG_GROUPS_H_
#define CRASHLINE_FUZZ_COMMANDS_FLAG_GROUPS_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/commands/flags.h"
#include "fuzz/diagnosis/shrinker.h"
#include "fuzz/report/results.h"
#include "harness/scenario/scenario.h"
#include "harness/scenario/settings.h"

namespace crashline::fuzz {

inline constexpr uint64_t kMaxRuns = UINT64_MAX >> 1;
inline constexpr harness::Bounds kExhaustiveBounds = {
    .threads = 2, .calls = 3, .keys = 2, .crashes = 1};

// For example "2 threads, 3 calls, 2 keys, 1 crash".
std::string DescribeBounds(const harness::Bounds& bounds);
Json ToJson(const harness::Bounds& bounds);

void DeclareModel(Flags& flags, std::optional<std::string>& model);
void DeclareCriterion(Flags& flags, std::optional<std::string>& criterion);

struct JobsFlag {
  void Declare(Flags& flags);
  int Count() const;

  int given = 1;  // 0 asks for one job on each core.
};

struct BoundsFlags {
  void Declare(Flags& flags, int max_calls = kMaxCalls, int max_crashes = kMaxCrashes);
  harness::Bounds Or(harness::Bounds defaults) const;

  std::optional<int> threads;
  std::optional<int> calls;
  std::optional<int> keys;
  std::optional<int> crashes;
};

// What a crash may do, and what counts as surviving it.
struct RuleFlags {
  void Declare(Flags& flags);
  absl::Status ApplyTo(harness::Settings& settings) const;

  std::optional<std::string> model;
  std::optional<std::string> storage;
  std::optional<std::string> compiler;
  std::optional<std::string> criterion;
};

struct PlacementFlags {
  void Declare(Flags& flags);
  // Only for commands that start from a case's placement.
  void DeclareKeep(Flags& flags);
  // The settings must have their target.
  absl::Status ApplyTo(harness::Settings& settings) const;

  std::vector<std::string> drop;
  std::vector<std::string> clwb;
  std::vector<std::string> clwb_unfenced;
  std::vector<std::string> insert;
  std::vector<std::string> keep;
};

// How a target is set up and run.
struct SimulationFlags {
  // All but --seed, which an exhaustive search does not take.
  void Declare(Flags& flags);
  void DeclarePoolSize(Flags& flags);
  void DeclareSeed(Flags& flags);
  absl::StatusOr<harness::Settings> SettingsFor(const std::string& target) const;
  harness::Bounds FuzzingBounds() const;

  BoundsFlags bounds;
  RuleFlags rules;
  PlacementFlags placement;
  int prefill = 0;
  uint64_t pool_size = 0;
  uint64_t max_steps = harness::kDefaultMaxSteps;
  uint64_t seed = 1;
};

// What is done with a failure before it is reported. Only searches declare the two switches.
struct ShrinkFlags {
  void DeclareSeconds(Flags& flags);

  double seconds = kDefaultShrinkSeconds;
  bool no_shrink = false;
  bool keep_going = false;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_FLAG_GROUPS_H_
