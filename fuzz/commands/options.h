#ifndef CRASHLINE_FUZZ_COMMANDS_OPTIONS_H_
#define CRASHLINE_FUZZ_COMMANDS_OPTIONS_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "fuzz/diagnosis/shrinker.h"
#include "fuzz/search/search.h"

namespace crashline::fuzz {

inline constexpr int kMaxShards = 100'000;

// A command line, checked for form. docs/commands.md says what each flag does.
struct Options {
  std::string program;
  std::string command;
  std::string target;
  std::vector<std::string> operands;  // Files, or several targets.

  std::optional<int> threads;
  std::optional<int> calls;
  std::optional<int> keys;
  std::optional<int> crashes;

  std::optional<std::string> model;
  std::optional<std::string> storage;
  std::optional<std::string> compiler;
  std::optional<std::string> criterion;
  std::vector<std::string> drop;
  std::vector<std::string> clwb;
  std::vector<std::string> clwb_unfenced;
  std::vector<std::string> keep;
  std::vector<std::string> insert;
  int prefill = 0;
  uint64_t pool_size = 0;
  uint64_t max_steps = harness::kDefaultMaxSteps;

  std::optional<double> seconds;
  double shrink_seconds = kDefaultShrinkSeconds;
  std::optional<uint64_t> runs;
  uint64_t seed = 1;
  int jobs = 1;
  std::string shard;
  std::string corpus;
  std::string known;
  std::string guidance = "persistence";
  std::optional<bool> deep;
  bool keep_going = false;
  bool no_shrink = false;
  bool no_reduction = false;
  bool coverage = false;

  bool json = false;
  std::string out = "crashline-out";
  std::string result;
  std::string html;
  std::string junit;
  std::string sarif;
  std::string csv;
  std::string patch;

  bool as_expected = false;
  bool breaks = false;
  bool show_output = false;
  std::string spec;
  bool exhaustive = false;
  bool commuting = false;
  bool no_sites = false;
  bool with_clwb = false;
  bool models = false;
  bool look_back = false;
  std::vector<std::string> placements;
  std::string pool;
  std::optional<int> kills;
};

// Nothing, with the text in `help`, if help or the version was asked for.
absl::StatusOr<std::optional<Options>> ParseCommandLine(const std::vector<std::string>& arguments,
                                                        std::string& help);

// Changes `settings` as the flags ask. Its target must be set.
absl::Status ApplyFlags(const Options& options, harness::Settings& settings);
absl::StatusOr<harness::Settings> SettingsFor(const Options& options, const std::string& target);

inline constexpr harness::Bounds kExhaustiveBounds = {
    .threads = 2, .calls = 3, .keys = 2, .crashes = 1};
harness::Bounds FuzzingBounds(const Options& options);
harness::Bounds BoundsFor(const Options& options, harness::Bounds defaults);
// For example "2 threads, 3 calls, 2 keys, 1 crash".
std::string DescribeBounds(const harness::Bounds& bounds);

absl::StatusOr<SearchOptions> SearchOptionsFor(const Options& options, bool is_exhaustive);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_OPTIONS_H_
