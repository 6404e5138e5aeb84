#ifndef CRASHLINE_FUZZ_PLACEMENTS_REPAIR_EXCLUDERS_H_
#define CRASHLINE_FUZZ_PLACEMENTS_REPAIR_EXCLUDERS_H_

#include <vector>

#include "fuzz/diagnosis/story.h"
#include "fuzz/placements/repair/openings.h"

namespace crashline::fuzz {

// The insertions under which this very run could not have lost what it did. Each would have
// written back a lost store after that was made, and before a step of its own thread that the
// crash came after. So a repair needs one of them.
std::vector<int> ExcludersOf(const Story& story, const harness::Settings& settings,
                             Candidates& candidates);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_PLACEMENTS_REPAIR_EXCLUDERS_H_
