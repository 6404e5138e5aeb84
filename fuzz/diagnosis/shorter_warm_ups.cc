#include "fuzz/diagnosis/shorter_warm_ups.h"

#include <algorithm>
#include <set>

#include "fuzz/diagnosis/scout.h"
#include "harness/scenario/workloads.h"

namespace crashline::fuzz {
namespace {

using harness::Scenario;
using harness::WarmUp;

constexpr size_t kSpots = 32;
constexpr uint32_t kFewestInserts = 8;

class Shortener {
 public:
  Shortener(harness::Session& session, const Scenario& scenario,
            absl::FunctionRef<bool(const Scenario&)> fails, absl::FunctionRef<bool()> may_work)
      : session_(session),
        target_(*session.settings().target),
        scenario_(scenario),
        fails_(fails),
        may_work_(may_work) {}

  void Run() {
    const WarmUp& whole = scenario_.warm_up;
    WarmUp smaller = whole;
    // An emptied structure may fail as well after it has grown less.
    for (smaller.inserts = kFewestInserts; whole.deletes != 0 && smaller.inserts < whole.inserts;
         smaller.inserts *= 2) {
      smaller.deletes = smaller.inserts;
      if (FailsEarlyIn(smaller)) return;
    }
    FailsEarlyIn(whole);
  }

 private:
  // What is rare is tried at each of its spots, and what only needs a size is found by halving.
  bool FailsEarlyIn(const WarmUp& plan) {
    if (!may_work_()) return false;
    Scout scout(session_.chain(), /*seed=*/1);
    session_.chain().Scout(plan.Until(0), [](const harness::EraRecord& /*call*/) { return true; });
    if (const harness::Verdict grown = scout.Follow(plan, 0, UINT64_MAX);
        !grown.ok() || grown->has_value())
      return false;
    std::set<uint32_t> lengths;
    for (const Spot spot : scout.Choose(kSpots, plan.calls())) lengths.insert(spot.calls);
    for (uint32_t calls = 1; calls < plan.calls(); calls *= 2) lengths.insert(calls);

    uint32_t passes_below = 0;
    uint32_t least = plan.calls();
    for (const uint32_t calls : lengths) {
      if (FailsAfter(plan, calls)) {
        least = calls;
        break;
      }
      passes_below = calls + 1;
    }
    if (least == plan.calls() && plan != scenario_.warm_up) return false;
    if (least == 0 || !FailsAfter(plan, least - 1)) return true;
    for (--least; passes_below < least;) {
      const uint32_t middle = (passes_below + least) / 2;
      FailsAfter(plan, middle) ? least = middle : passes_below = middle + 1;
    }
    return true;
  }

  // The key that the warm-up would have used next is often the one that matters.
  bool FailsAfter(const WarmUp& plan, uint32_t calls) {
    if (!may_work_()) return false;
    Scenario moved = scenario_;
    moved.warm_up = plan.Until(calls);
    moved.probe.sample = 1;
    const uint64_t next = plan.CallAt(target_, calls).args[0];
    bool is_first = true;
    uint64_t trigger = 0;
    harness::ForEachArgument(target_.spec(), moved, Argument::kKey, [&](uint64_t& key) {
      if (std::exchange(is_first, false)) trigger = key;
      key = key == trigger ? next : key == next ? trigger : key;
    });
    return fails_(moved);
  }

  harness::Session& session_;
  const harness::Target& target_;
  Scenario scenario_;
  absl::FunctionRef<bool(const Scenario&)> fails_;
  absl::FunctionRef<bool()> may_work_;
};

}  // namespace

void TryShorterWarmUps(harness::Session& session, const Scenario& scenario,
                       absl::FunctionRef<bool(const Scenario&)> fails,
                       absl::FunctionRef<bool()> may_work) {
  Shortener(session, scenario, fails, may_work).Run();
}

}  // namespace crashline::fuzz
