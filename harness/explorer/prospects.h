#ifndef CRASHLINE_HARNESS_EXPLORER_PROSPECTS_H_
#define CRASHLINE_HARNESS_EXPLORER_PROSPECTS_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "harness/engine/chain.h"

namespace crashline::harness {

// What the calls of a run mean for the rest of it: the oracle's state, and the calls to come.
// Neither tells which calls have returned, so a call that changed nothing leaves no trace, and
// runs of different workloads meet.
class Prospects {
 public:
  explicit Prospects(const Chain& chain) : chain_(chain) {}

  // Call when the chain is at the era's start. If `keeps_history`, each history stands for itself.
  void Begin(const Workload& workload, bool keeps_history);
  // Call before a run that shares only so many events of its history with the last.
  void Rewind(size_t events) { steps_.resize(std::min(steps_.size(), events + 1)); }

  // After so many events of the era's history.
  uint64_t OfOracle(size_t events) { return After(events).oracle; }
  uint64_t Hash() {
    const Step& now = After(chain_.eras().record().history().size());
    return Mix(now.oracle + now.to_come);
  }
  // A bit for each thread that has begun a call.
  uint64_t started_threads() { return After(chain_.eras().record().history().size()).started; }

 private:
  struct Step {
    uint64_t oracle;
    bool is_history;  // `oracle` is only the history's hash.
    uint64_t to_come;
    uint64_t started;
  };

  const Step& After(size_t events) {
    while (steps_.size() <= events) TakeStep();
    return steps_[events];
  }
  void TakeStep();
  std::optional<uint64_t> AskOracle(size_t events) const;

  const Chain& chain_;
  std::vector<std::vector<uint64_t>> endings_;  // By thread and by the calls that have returned.
  std::vector<Step> steps_;                     // By the number of events.
  // By a hash of the oracle's state and an event.
  absl::flat_hash_map<uint64_t, std::optional<uint64_t>, AlreadyMixed> transitions_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_PROSPECTS_H_
