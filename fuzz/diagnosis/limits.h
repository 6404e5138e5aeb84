// A full table is no bug, and neither is a key that a structure was not made for. Such a limit
// shows with one thread, and with no crash or one that loses nothing.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_LIMITS_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_LIMITS_H_

#include <optional>
#include <string>

#include "harness/engine/session.h"

namespace crashline::fuzz {

// Whether the error may come from a structure's size alone.
bool IsLimit(const absl::Status& error);

// The control experiment for a scenario that fails after a warm-up: one thread makes its calls,
// and then every key is looked at. Gives the verdict that shows a limit, if there is one.
harness::Verdict TryWithoutLoss(harness::Session& session, const harness::Scenario& scenario);

// For example "after 64 inserts (small keys, rising): insert(130) returned false, with no crash".
std::string DescribeLimit(const oracle::Spec& spec, const harness::WarmUp& warm_up,
                          const harness::Verdict& verdict);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_LIMITS_H_
