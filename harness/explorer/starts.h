#ifndef CRASHLINE_HARNESS_EXPLORER_STARTS_H_
#define CRASHLINE_HARNESS_EXPLORER_STARTS_H_

#include <cstdint>
#include <deque>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "harness/explorer/enumeration.h"
#include "harness/explorer/likeness.h"
#include "harness/explorer/packing.h"
#include "harness/scenario/scenario.h"

namespace crashline::harness {

// A way to a crash: one more era after the start `parent`.
struct Crashed {
  static void Pack(auto& self, auto& packer) {
    auto& [workload, schedule, crash, layout] = self.era;
    packer(self.hash, self.parent, self.values, workload, schedule.script, schedule.fingerprint,
           crash.kind, crash.moment, crash.losses, layout);
  }

  uint64_t hash = 0;
  size_t parent = 0;
  ValueSet values = 0;  // Of all its eras.
  Era era;
};

// The distinct states from which an era can start: the set-up, and then crashes. They may be
// millions, so most of each stays in the tasks' results, which all jobs share.
class Starts {
 public:
  static constexpr size_t kMost = 2'000'000;

  struct Outline {
    int calls = 0;
    int threads = 0;
    int crashes = 0;
    uint64_t layout = 0;
    ValueSet values = 0;
  };

  explicit Starts(Scenario first) : first_(std::move(first)), starts_(1) {}

  // These take a Crashed and a Likeness from a result, whose bytes must stay where they are.
  void AddIfNew(Unpacker& result);
  void SetLikeness(size_t index, Unpacker& result);

  size_t size() const { return starts_.size(); }
  bool Has(uint64_t hash) const { return hashes_.contains(hash); }
  const Outline& OutlineOf(size_t index) const { return starts_[index].outline; }
  Scenario ScenarioOf(size_t index) const;
  Likeness LikenessOf(size_t index) const;

 private:
  struct Start {
    Outline outline;
    Unpacker crashed;
    Unpacker likeness;
  };

  Scenario first_;
  std::deque<Start> starts_;
  absl::flat_hash_set<uint64_t> hashes_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_STARTS_H_
