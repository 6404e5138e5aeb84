// A full table is no bug, and neither is a key that a structure was not made for. Such a limit is
// only this: the insert of a new key is refused or fails, and all earlier keys are intact.
//
// No crash or race may be to blame, so one thread makes the failed run's updates again with no
// crash, and must meet the same failure.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_LIMITS_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_LIMITS_H_

#include <optional>
#include <string>

#include "harness/engine/chain.h"

namespace crashline::fuzz {

// Describes the limit that the chain's last run met, if that is all that its verdict shows. For
// example "after 64 inserts (small keys, rising): insert(130) returned false, with no crash".
// It makes runs of its own on the chain.
std::optional<std::string> FindLimit(harness::Chain& chain, const harness::Verdict& verdict);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_LIMITS_H_
