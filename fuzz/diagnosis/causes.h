// Which findings are one bug, and what lets a search get past a bug that nearly every run meets.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_CAUSES_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_CAUSES_H_

#include <string>

#include "absl/container/flat_hash_map.h"
#include "fuzz/diagnosis/diagnosis.h"

namespace crashline::fuzz {

// A scenario that fails, with what its search took for mended by then.
struct Failure {
  harness::Scenario scenario;
  harness::Mends mends = {};
};

// For the way from a worker to its parent, which has the same addresses.
std::string Encode(const Failure& failure, const oracle::Spec& spec);
absl::StatusOr<Failure> DecodeFailure(absl::string_view text, const harness::Target& target);

// Whether one mend would very likely do away with the finding too.
bool HasCauseOf(const Diagnosis& finding, const Diagnosis& other);
// Whether the smaller finding is a plainer form of the other's bug.
bool MayShrinkTo(const Diagnosis& diagnosis, const Diagnosis& smaller);
// Adds what lets a search get past that cause. To spare a lost store hides its other
// causes too, so that takes `insists`, unless a warm-up makes each run dear.
void AddMend(const Diagnosis& diagnosis, bool insists, harness::Mends& mends);

class Causes {
 public:
  enum class News : uint8_t { kNew, kSeenBefore, kKnown };

  // The session goes on as if the known ones were mended. They must outlive this.
  Causes(harness::Session& session, const std::vector<Diagnosis>& known);

  // The session goes on as if this one were mended too.
  News Add(const harness::Finding& finding);
  size_t size() const { return counts_.size(); }

 private:
  void Mend(const Diagnosis& diagnosis, bool insists);

  harness::Session& session_;
  const std::vector<Diagnosis>& known_;
  absl::flat_hash_map<std::string, int> counts_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_CAUSES_H_
