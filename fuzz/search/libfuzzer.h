// The glue between libFuzzer and a session.

#ifndef CRASHLINE_FUZZ_SEARCH_LIBFUZZER_H_
#define CRASHLINE_FUZZ_SEARCH_LIBFUZZER_H_

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "fuzz/search/guidance/feedback.h"
#include "harness/engine/session.h"

namespace crashline::fuzz {

struct LibFuzzerJob {
  harness::Session* session;
  harness::Bounds bounds;
  Guidance guidance = Guidance::kPersistence;
  // These run first, as they are.
  std::vector<harness::Scenario> seeds = {};
  // libFuzzer takes longer to start than most bugs take to find, so this many
  // random scenarios, mostly small ones, run before it does.
  int opening_runs = 0;
  uint64_t opening_seed = 0;
  // Called before and after each scenario; either may end the process.
  std::function<void(absl::string_view text)> before_run = nullptr;
  std::function<void(const harness::Scenario&, const harness::Verdict&)> after_run = nullptr;
};

// The longest input that libFuzzer is given room for.
inline constexpr size_t kMaxInputBytes = 65536;

// Runs libFuzzer with this command line. It can do so only once in a process,
// which it then ends. Quiet, it keeps its remarks on starting to itself.
[[noreturn]] void RunLibFuzzer(std::vector<std::string> arguments, LibFuzzerJob job,
                               bool is_quiet = false);
// Those that leave limits, signals and files to Crashline.
std::vector<std::string> ArgumentsForWorker(uint32_t seed);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_LIBFUZZER_H_
