#ifndef CRASHLINE_FUZZ_DIAGNOSIS_WEAKER_CRITERIA_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_WEAKER_CRITERIA_H_

#include <vector>

#include "harness/engine/chain.h"

namespace crashline::fuzz {

// The weaker criteria under which the finding that the chain has just given is none. It leaves
// out those that would take long to judge.
std::vector<oracle::Criterion> WeakerCriteriaThatPass(harness::Chain& chain,
                                                      const harness::Finding& finding);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_WEAKER_CRITERIA_H_
