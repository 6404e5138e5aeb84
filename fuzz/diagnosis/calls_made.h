#ifndef CRASHLINE_FUZZ_DIAGNOSIS_CALLS_MADE_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_CALLS_MADE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "harness/engine/chain.h"

namespace crashline::fuzz {

// The updates that a failed run made after its warm-up, the probe's too, and the call that failed.
class CallsMade {
 public:
  // The chain must be as that run left it.
  CallsMade(harness::Chain& chain, const harness::Verdict& verdict);

  // Without its last call, if that is the one that failed.
  const harness::WarmUp& warm_up() const { return warm_up_; }
  // Nothing if the run failed outside the specification's calls, as in recovery.
  const std::optional<Call>& failed() const { return failed_; }
  // Some orders in which the updates may have taken effect. Each ends with the call that failed.
  std::vector<std::vector<Call>> Orders() const;

 private:
  // Times count the events of all eras.
  struct Update {
    Call call;
    size_t begin;
    size_t end;
    bool may_be_lost;  // It never returned, or the criterion lets a crash undo it.
  };

  // Gives the calls that had not returned, by thread.
  std::vector<std::optional<Call>> AddEra(const harness::EraRun& run, bool may_lose_all);
  void AddAlone(const Call& call);
  std::vector<Call> OrderNumber(int number, Random& random) const;

  const oracle::Spec& spec_;
  harness::WarmUp warm_up_;
  std::optional<Call> failed_;
  std::vector<Update> updates_;
  size_t now_ = 0;
};

// Whether the call inserts, puts or enqueues, or is the first of a user's specification.
bool Adds(const harness::Target& target, const Call& call);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_CALLS_MADE_H_
