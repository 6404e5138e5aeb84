// Reads the counters of coverage that libFuzzer also reads.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_COUNTERS_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_COUNTERS_H_

#include <algorithm>
#include <cstdint>

#include "absl/types/span.h"
#include "harness/scenario/sections.h"

namespace crashline::fuzz {

inline void ClearEdgeCounters() { std::ranges::fill(harness::EdgeCounters(), 0); }

// Calls `visit(index, count)` for each counter that is not zero. The counters lie between the
// linker's marks, where AddressSanitizer pads them.
template <typename Visit>
[[gnu::no_sanitize_address]] void ForEachCount(absl::Span<uint8_t> counters, Visit visit) {
  for (size_t index = 0; index < counters.size(); ++index) {
    // Most are zero.
    if (uint64_t word = 0; index % sizeof(word) == 0 && index + sizeof(word) <= counters.size()) {
      __builtin_memcpy(&word, counters.data() + index, sizeof(word));
      if (word == 0) index += sizeof(word) - 1;
    }
    if (const uint8_t count = *(counters.data() + index); count != 0) visit(index, count);
  }
}

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_COUNTERS_H_
