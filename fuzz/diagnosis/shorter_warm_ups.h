#ifndef CRASHLINE_FUZZ_DIAGNOSIS_SHORTER_WARM_UPS_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_SHORTER_WARM_UPS_H_

#include "absl/functional/function_ref.h"
#include "harness/engine/session.h"

namespace crashline::fuzz {

// Offers `fails` the scenario after shorter warm-ups. Each that it accepts is shorter than
// the last.
void TryShorterWarmUps(harness::Session& session, const harness::Scenario& scenario,
                       absl::FunctionRef<bool(const harness::Scenario&)> fails,
                       absl::FunctionRef<bool()> may_work);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_SHORTER_WARM_UPS_H_
