// What a command comes to, as its reports see it.

#ifndef CRASHLINE_FUZZ_REPORT_RESULTS_H_
#define CRASHLINE_FUZZ_REPORT_RESULTS_H_

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

#include "fuzz/diagnosis/known.h"

namespace crashline::fuzz {

using Json = nlohmann::json;

// The values are the exit statuses.
enum class Outcome : int { kNone = 0, kViolation = 1, kInconclusive = 3 };

struct ExplainedFinding {
  Diagnosis diagnosis;
  std::string path = {};           // Of its case; empty if that could not be saved.
  std::string original_path = {};  // Of the case as it was found, if it has shrunk.
};

// A search or a replayed case, as a CI system lists it.
struct TestResult {
  std::string name;
  Outcome outcome = Outcome::kNone;
  std::string remark = {};
  std::vector<ExplainedFinding> findings = {};
  double seconds = 0;
  std::optional<std::vector<KnownCase>> known = {};  // With --known.
};

const char* NameOf(Outcome outcome);
// Text that is not UTF-8 is replaced, not refused.
std::string Dump(const Json& json, int indent = -1);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_RESULTS_H_
