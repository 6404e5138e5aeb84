// Smaller forms of a scenario, for the shrinker to try.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_SCENARIO_CUTS_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_SCENARIO_CUTS_H_

#include <vector>
#include "harness/scenario/scenario.h"
#include "harness/scenario/settings.h"

namespace crashline::fuzz {

// Each is smaller in eras, calls, threads or keys. The boldest come first.
std::vector<harness::Scenario> CutsOf(const oracle::Spec& spec, const harness::Scenario& scenario);
// Keys from 1 in the same order, and values from 1.
harness::Scenario Renumbered(const harness::Settings& settings, harness::Scenario scenario);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_SCENARIO_CUTS_H_
