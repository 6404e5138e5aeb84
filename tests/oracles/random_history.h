#ifndef CRASHLINE_TESTS_ORACLES_RANDOM_HISTORY_H_
#define CRASHLINE_TESTS_ORACLES_RANDOM_HISTORY_H_

#include <cstdint>

#include "oracles/checker/history.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {

// The defaults are small enough for brute force.
struct HistoryShape {
  int threads = 3;
  int calls = 9;
  int values = 2;
  int steps_per_crash = 14;
  int returns_per_lie = 12;
};

// A correct implementation, but for an answer changed or a state lost now and then.
History RandomHistory(const Spec& spec, uint32_t seed, const HistoryShape& shape = {});

}  // namespace crashline::oracle

#endif  // CRASHLINE_TESTS_ORACLES_RANDOM_HISTORY_H_
