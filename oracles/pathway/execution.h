// An era as the Pathway theorems see it.

#ifndef CRASHLINE_ORACLES_PATHWAY_EXECUTION_H_
#define CRASHLINE_ORACLES_PATHWAY_EXECUTION_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "oracles/checker/history.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {

// A position in the volatile order: a load counts when it runs, and a store
// when it becomes visible.
using Time = uint64_t;
inline constexpr Time kNoTime = UINT64_MAX;

// A state of the whole structure, as WholeSpec has it. Nothing if the memory
// represents no state.
using Abstraction = std::optional<State>;

struct PersistencyPoint {
  Time time = kNoTime;
  uint64_t cell = 0;       // Points in one cell persist in the order of their times.
  Time settled = kNoTime;  // It persists before all later stores: it was written back or ordered.
};

struct AnnotatedCall {
  Call call = {};
  Time invoked = 0;
  Time returned = kNoTime;
  Result result;    // That it returned.
  Result promised;  // That an annotation said it would.

  Time linearized = kNoTime;
  Time linearization_known = kNoTime;  // When an annotation said so.
  int linearization_points = 0;
  bool in_hindsight = false;
  std::optional<PersistencyPoint> persistency_point = {};
};

struct Snapshot {
  Time time;  // It holds from this step on.
  Abstraction state;
};

struct Execution {
  bool persists_first = false;
  std::vector<AnnotatedCall> calls;
  // One for each visible store. The first is from before any call.
  std::vector<Snapshot> volatile_states;
  // The durable state before the era's recovery and after each of its writes.
  // Empty in the first era.
  std::vector<Abstraction> durable_states_in_recovery;
};

struct Crash {
  Time time = 0;                // Steps before it have happened.
  std::vector<bool> persisted;  // By call: its persistency point is in the image.
  Abstraction durable_state;
};

// What recovery made of an image.
struct Recovered {
  Abstraction durable_before;
  Abstraction durable_after;
  Abstraction volatile_after;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_PATHWAY_EXECUTION_H_
