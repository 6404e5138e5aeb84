#ifndef CRASHLINE_FUZZ_SEARCH_GUIDANCE_MUTATOR_H_
#define CRASHLINE_FUZZ_SEARCH_GUIDANCE_MUTATOR_H_

#include "harness/scenario/scenario.h"
#include "harness/scenario/target.h"
#include "shadow_pm/mix.h"

namespace crashline::fuzz {

// Makes and changes scenarios. Every result is within the bounds.
class Mutator {
 public:
  Mutator(const harness::Target& target, const harness::Bounds& bounds, uint64_t seed)
      : target_(target), bounds_(bounds), random_(seed) {}

  harness::Scenario Generate();
  // A scenario with as many threads as the bounds allow. Each stalls in an update that the next
  // thread may rely on.
  harness::Scenario GenerateRelay();
  void Mutate(harness::Scenario& scenario);
  // Takes threads, eras or a schedule from `other`.
  void CrossOver(harness::Scenario& scenario, const harness::Scenario& other);
  // Takes out a call or an era.
  void Reduce(harness::Scenario& scenario);
  // Cuts the scenario down to the bounds, and numbers its values.
  void Fit(harness::Scenario& scenario);

 private:
  template <typename T>
  T& Pick(std::vector<T>& items) {
    return items[random_.Below(items.size())];
  }

  // Small numbers are likelier: small scenarios are cheap, and most bugs are small.
  int SmallUpTo(int limit);
  void RankValues(harness::Scenario& scenario);
  harness::ProbeDepth RandomDepth(uint64_t odds_of_updates);
  uint64_t Seed() { return random_.Next() >> 32; }
  void Reschedule(harness::Era& era);
  Call WithKey(Call call, uint64_t key) const;
  Call CallNear(const harness::Scenario& scenario);
  void AddCall(harness::Era& era, const Call& call);
  bool TakeCall(harness::Era& era, Call& call);
  void SplitEra(harness::Scenario& scenario);
  void MutateOnce(harness::Scenario& scenario);

  const harness::Target& target_;
  harness::Bounds bounds_;
  Random random_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_GUIDANCE_MUTATOR_H_
