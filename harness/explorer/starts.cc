#include "harness/explorer/starts.h"

#include <algorithm>

namespace crashline::harness {

void Starts::AddIfNew(Unpacker& result) {
  const Unpacker bytes = result;
  Crashed crashed;
  result(crashed);
  if (!hashes_.insert(crashed.hash).second) return;
  const Outline before = OutlineOf(crashed.parent);
  const Scenario last = {{std::move(crashed.era)}};
  starts_.push_back({.outline = {before.calls + last.Calls(),
                                 std::max(before.threads, last.Threads()), before.crashes + 1,
                                 std::max(before.layout, last.eras[0].layout), crashed.values},
                     .crashed = bytes,
                     .likeness = {}});
}

void Starts::SetLikeness(size_t index, Unpacker& result) {
  starts_[index].likeness = result;
  Likeness skipped;
  result(skipped);
}

Scenario Starts::ScenarioOf(size_t index) const {
  if (index == 0) return first_;
  Crashed crashed;
  (Unpacker(starts_[index].crashed))(crashed);
  Scenario scenario = ScenarioOf(crashed.parent);
  scenario.eras.push_back(std::move(crashed.era));
  return scenario;
}

Likeness Starts::LikenessOf(size_t index) const {
  Likeness likeness;
  if (Unpacker bytes = starts_[index].likeness; bytes.has_bytes()) bytes(likeness);
  return likeness;
}

}  // namespace crashline::harness
