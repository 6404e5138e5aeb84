// Runs a target on real threads over a real mapping, kills it, and judges the
// recorded history. A kill loses nothing from the caches, so this tests
// concurrency and recovery, and not flushes.

#ifndef CRASHLINE_HARNESS_NATIVE_STRESS_H_
#define CRASHLINE_HARNESS_NATIVE_STRESS_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "harness/scenario/scenario.h"
#include "harness/scenario/settings.h"
#include "oracles/checker/checker.h"

namespace crashline::harness {

struct StressCounts {
  int kills = 0;
  int kills_in_calls = 0;     // A call was cut off.
  int kills_in_recovery = 0;  // Or before it began.
  int recoveries = 0;         // That ran to their end.
  uint64_t calls = 0;
};

struct StressOptions {
  Settings settings;
  // `calls` is for each era, and `crashes` for each fresh pool.
  Bounds bounds;
  int kills = 0;
  uint64_t seed = 0;
  std::string pool_path = {};  // Empty for a temporary file.
  std::function<void(const StressCounts&)> on_progress = nullptr;
};

struct StressResult {
  StressCounts counts;
  bool is_real_pmem = false;
  // If it failed: the history since the pool was fresh, and what is wrong.
  oracle::History history;
  std::optional<oracle::Refusal> refusal;
  std::string trouble;  // A fault or a hang.
  std::string gap;      // Why a history could not be finished or judged.
};

// It ends after its kills, or when the time is up.
absl::StatusOr<StressResult> Stress(const StressOptions& options);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_NATIVE_STRESS_H_
