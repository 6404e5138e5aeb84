#ifndef CRASHLINE_HARNESS_ENGINE_AIM_CHOOSER_H_
#define CRASHLINE_HARNESS_ENGINE_AIM_CHOOSER_H_

#include <cstdint>

#include "absl/container/flat_hash_map.h"
#include "harness/process/threads/chooser.h"
#include "harness/scenario/scenario.h"

namespace crashline::harness {

// For calls that are thousands of steps long, nearly all of them in loops. One thread
// leads until it is about to do something for the first or second time, and from then
// on moves only when no other can. So each line of a resize is as likely a place to
// stall as the whole of its copy.
class AimChooser final : public Chooser {
 public:
  AimChooser(uint64_t seed, const Workload& workload);

  Move Choose(const Crossroads& crossroads) override;
  Move Tear(const WideStore& store) override { return RandomTear(store, random_); }

 private:
  bool IsAtSomethingNew(const Crossroads& crossroads);
  Move MoveOf(const Crossroads& crossroads, int thread);

  Random random_;
  int leader_;
  bool counts_loads_;
  int64_t new_steps_left_;       // Until the leader stalls.
  int64_t moves_of_others_ = 0;  // In a row.
  absl::flat_hash_map<const Place*, int> visits_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_AIM_CHOOSER_H_
