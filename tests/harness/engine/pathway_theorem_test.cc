// The Pathway theorems as a property: what meets every condition is durably linearizable.

#include <gmock/gmock.h>

#include "fuzz/search/guidance/mutator.h"
#include "harness/engine/session.h"
#include "harness/runtime/site_list.h"

namespace crashline::harness {
namespace {

std::vector<Finding> Violations(const Settings& settings) {
  const auto session = Session::Open(settings);
  fuzz::Mutator small(*settings.target, {.threads = 2, .calls = 3, .keys = 2, .crashes = 1},
                      /*seed=*/1);
  fuzz::Mutator large(*settings.target, {.threads = 3, .calls = 8, .keys = 3, .crashes = 2},
                      /*seed=*/1);
  std::vector<Finding> findings;
  for (int run = 0; run < 10000; ++run) {
    const Verdict verdict = session.value()->Run((run % 2 == 0 ? small : large).Generate());
    if (verdict.value().has_value()) findings.push_back(**verdict);
  }
  return findings;
}

TEST(PathwayTheoremTest, EveryViolationBreaksACondition) {
  int sites_with_violations = 0;
  for (const Target* target : AllTargets()) {
    for (const Site& site : SitesOf(*target)) {
      Settings settings = {.target = target, .placement = {{site.name, Treatment::kDrop}}};
      const std::vector<Finding> violations = Violations(settings);
      sites_with_violations += static_cast<int>(!violations.empty());
      settings.check = Check::kPathway;
      const auto session = Session::Open(settings);
      for (const Finding& violation : violations) {
        const Verdict verdict = session.value()->Run(violation.scenario);
        ASSERT_TRUE(verdict.value().has_value()) << target->name() << " without " << site.name;
        // A recovery that faults is unsound before any condition is asked.
        ASSERT_THAT((*verdict)->stop.kind, testing::AnyOf(Stop::Kind::kPathway, Stop::Kind::kFault))
            << target->name() << " without " << site.name;
      }
    }
  }
  // The 13 needed flushes, the Harris list's set-up, and the two of soft.
  EXPECT_EQ(sites_with_violations, 16);
}

}  // namespace
}  // namespace crashline::harness
