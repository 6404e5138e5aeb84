// The two searches, each spread over worker processes. A target that corrupts
// its process takes only a worker with it.

#ifndef CRASHLINE_FUZZ_SEARCH_SEARCH_H_
#define CRASHLINE_FUZZ_SEARCH_SEARCH_H_

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "fuzz/diagnosis/causes.h"
#include "fuzz/search/deep/rounds.h"
#include "fuzz/search/guidance/feedback.h"
#include "harness/explorer/explorer.h"

namespace crashline::fuzz {

class Stopwatch {
 public:
  double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

struct Progress {
  harness::Counts counts;
  double seconds = 0;
  // Of fuzzing.
  uint64_t runs = 0;
  uint64_t features = 0;
  uint64_t corpus_added = 0;
  Depth depth = {};
  // Of exploring.
  std::optional<harness::Size> covered;
};

struct SearchOptions {
  harness::Settings settings;
  harness::Bounds bounds;
  std::optional<double> seconds = {};
  int jobs = 1;
  harness::Shard shard = {};
  bool keeps_going = false;
  bool goes_past_long_runs = false;   // Those that pass --max-steps.
  std::vector<Diagnosis> known = {};  // Findings with one of their causes are passed over.
  std::function<void(const Progress&)> on_progress = nullptr;

  // For fuzzing.
  std::optional<uint64_t> runs = {};  // Besides the corpus.
  uint64_t seed = 1;
  std::string corpus = {};
  Guidance guidance = Guidance::kPersistence;
  std::optional<DeepBounds> deep = {};

  // For exploring.
  bool reduces = true;
  std::optional<uint64_t> max_executions = {};
};

// A scenario that passed --max-steps.
struct LongRun {
  harness::Scenario scenario;
  std::string reason;
};

struct SearchResult {
  Progress progress;
  // Without keeps_going there is one at most.
  std::vector<Failure> failures;
  // The first at each place, for a few places.
  std::vector<LongRun> long_runs;
  // Where a deep search stopped growing the structure, and why.
  std::vector<std::string> limits;
  // Why the search did less than it was asked to; empty if it did all.
  std::string gap;
  // How a worker died. What it was running is the first of the failures.
  std::string worker_death;
  bool met_spin_loop = false;
  bool skipped_orders = false;
  bool took_threads_for_alike = false;
  harness::MatterSet open_matters = 0;
  bool took_values_for_alike = false;
  // A call of uninstrumented code, if such calls took most of the time.
  const Place* bottleneck = nullptr;
  uint64_t corpus_loaded = 0;
  // Of fuzzing: the time ran out before the corpus and one more scenario were through.
  bool ran_no_new_scenario = false;
};

// Afterwards, each Place that a worker reached is marked so.
absl::StatusOr<SearchResult> Fuzz(const SearchOptions& options);
absl::StatusOr<SearchResult> Explore(const SearchOptions& options);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_SEARCH_H_
