#ifndef CRASHLINE_FUZZ_CORPUS_H_
#define CRASHLINE_FUZZ_CORPUS_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "harness/scenario.h"
#include "harness/target.h"

namespace crashline::fuzz {

// The scenarios of the target's cases in a folder, smallest first. The folder
// need not exist.
absl::StatusOr<std::vector<harness::Scenario>> LoadCorpus(const std::string& folder,
                                                          const harness::Target& target);

struct MergeResult {
  int read = 0;
  int present = 0;  // In the destination before.
  int added = 0;
  int failing = 0;  // Among those added.
};

// Adds to `destination` each case of the sources that fails, expects to, or
// covers something new; small ones go first. It removes and changes no file.
absl::StatusOr<MergeResult> MergeCorpora(const std::string& destination,
                                         const std::vector<std::string>& sources);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_CORPUS_H_
