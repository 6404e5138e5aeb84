#include "fuzz/search/guidance/mutator.h"

#include <gmock/gmock.h>

#include <set>

#include "oracles/specs/builtin_specs.h"

namespace crashline::fuzz {
namespace {

using harness::Crash;
using harness::Scenario;

TEST(MutatorTest, StaysWithinTheBoundsAndReachesThem) {
  const harness::Target& target = **harness::FindTarget("link-free");
  for (const harness::Bounds bounds :
       {harness::Bounds{4, 12, 4, 2}, {1, 1, 1, 0}, {2, 0, 3, 1}, {3, 5, 9, 3}}) {
    Mutator mutator(target, bounds, 1);
    Scenario scenario = mutator.Generate();
    harness::Bounds most = {0, 0, 0, 0};
    for (int step = 0; step < 5000; ++step) {
      step % 5 == 0 ? mutator.CrossOver(scenario, Mutator(target, {16, 50, 50, 5}, step).Generate())
                    : mutator.Mutate(scenario);
      std::set<uint64_t> values = {0};
      for (const harness::Era& era : scenario.eras) {
        ASSERT_TRUE(&era == &scenario.eras.back() || era.crash.kind == Crash::Kind::kSeeded);
        for (const auto& thread : era.workload) {
          for (const Call& call : thread) {
            ASSERT_GE(call.args[0], 1);
            ASSERT_TRUE(call.operation != oracle::kInsert || values.insert(call.args[1]).second);
            most.keys = std::max(most.keys, static_cast<int>(call.args[0]));
          }
        }
      }
      most = {std::max(most.threads, scenario.Threads()), std::max(most.calls, scenario.Calls()),
              most.keys, std::max(most.crashes, scenario.Crashes())};
    }
    EXPECT_EQ(most.calls, bounds.calls);
    EXPECT_EQ(most.crashes, bounds.crashes);
    EXPECT_EQ(most.threads, bounds.calls == 0 ? 0 : bounds.threads);
    EXPECT_EQ(most.keys, bounds.calls == 0 ? 0 : bounds.keys);
  }
}

}  // namespace
}  // namespace crashline::fuzz
