// The bugs that a project knows of, each given by a case.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_KNOWN_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_KNOWN_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>
#include "absl/functional/function_ref.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/diagnosis/diagnosis.h"
#include "fuzz/diagnosis/replay.h"

namespace crashline::fuzz {

struct KnownCase {
  enum class State : uint8_t { kOpen, kMended, kUndecided };

  std::string path;
  State state;
  std::string lasting_cause;                // It may be empty unless the case is open.
  std::optional<Diagnosis> diagnosis = {};  // If it is open, and does not kill its process.
  std::string remark = {};
  std::string death = {};  // How it does that.
};

// Replays a case where it can do no harm. With a finding, it leaves a session open.
using SafeReplay =
    absl::FunctionRef<absl::StatusOr<Replay>(const Case&, std::unique_ptr<harness::Session>&)>;

// Replays those cases in the folder that are of the settings' target, under their model and
// placement. So a cause is found in today's code, wherever its lines have moved.
absl::StatusOr<std::vector<KnownCase>> ReplayKnownCases(const std::string& folder,
                                                        const harness::Settings& settings,
                                                        SafeReplay replay_safely);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_KNOWN_H_
