// The flags of `fuzz`, `explore` and `pathway`.

#ifndef CRASHLINE_FUZZ_COMMANDS_SEARCH_FLAGS_H_
#define CRASHLINE_FUZZ_COMMANDS_SEARCH_FLAGS_H_

#include <cstdint>
#include <optional>
#include <string>

#include "fuzz/commands/command.h"
#include "fuzz/commands/flag_groups.h"
#include "fuzz/search/search.h"

namespace crashline::fuzz {

inline constexpr int kMaxShards = 100'000;

// Those of every search.
struct SearchFlags {
  void Declare(Flags& flags, OutputFlags& output);
  absl::StatusOr<SearchOptions> ToOptions(bool is_exhaustive) const;

  std::string target;
  SimulationFlags simulation;
  std::optional<double> seconds;
  JobsFlag jobs;
  std::string shard;
  std::string known;
  ShrinkFlags shrink;
};

struct FuzzingFlags {
  void Declare(Flags& flags, SimulationFlags& simulation);
  void ApplyTo(SearchOptions& search) const;

  std::optional<uint64_t> runs;
  std::string corpus;
  bool coverage = false;
  std::string guidance = "persistence";
};

void DeclareNoReduction(Flags& flags, bool& no_reduction);
// Gives fuzzing a time limit if the user has set no limit at all.
void LimitFuzzing(SearchOptions& search);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_SEARCH_FLAGS_H_
