#ifndef CRASHLINE_FUZZ_SEARCH_DEEP_AIM_H_
#define CRASHLINE_FUZZ_SEARCH_DEEP_AIM_H_

#include <cstdint>
#include <vector>

#include "harness/scenario/scenario.h"
#include "harness/scenario/target.h"
#include "shadow_pm/mix.h"

namespace crashline::fuzz {

// Makes scenarios that start at one spot of a warm-up. Most begin with the call that the
// warm-up makes next, the trigger, and their other keys aim at what that call changes.
class Aim {
 public:
  Aim(const harness::Target& target, const harness::Bounds& bounds, const harness::WarmUp& plan,
      uint32_t calls_before, uint64_t seed);

  // The trigger alone, with a crash anywhere.
  harness::Scenario Trigger();
  harness::Scenario Next();
  // The trigger, and an insert of another thread that begins in the trigger's window of this
  // number.
  harness::Scenario Window(uint32_t window);
  // The trigger and one crash, after which the probe goes on with the plan, for at most so many
  // calls.
  harness::Scenario Regrow(uint32_t most_calls);
  // Has the probe look at every key. It costs so much that only one crash is tried.
  static void MakeSweep(harness::Scenario& scenario);
  void NoteMoved(const std::vector<uint32_t>& ranks);
  // From now on, some scenarios start their other calls in one of the trigger's windows.
  void NoteWindows(uint32_t count) { windows_ = count; }

 private:
  uint32_t RankOfCall(uint32_t index) const;
  uint32_t NearbyRank();
  harness::Scenario Mixed(int threads, int calls, int crashes);
  harness::Scenario Burst();
  harness::Scenario Finished(harness::Scenario scenario);

  const harness::Target& target_;
  harness::Bounds bounds_;
  harness::WarmUp plan_;
  uint32_t calls_before_;
  Call trigger_;
  std::vector<uint32_t> moved_;
  uint32_t windows_ = 0;
  Random random_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_DEEP_AIM_H_
