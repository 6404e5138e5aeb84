// Finds the calls of a warm-up that do something new or rare.

#ifndef CRASHLINE_FUZZ_DIAGNOSIS_SCOUT_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_SCOUT_H_

#include <cstdint>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "harness/engine/chain.h"

namespace crashline::fuzz {

// Just before such a call.
struct Spot {
  uint32_t calls;  // Of the warm-up, before it.
  bool is_rare;

  // NOLINTNEXTLINE(modernize-use-nullptr): it sees the 0 of the generated comparison.
  auto operator<=>(const Spot& other) const = default;
};

// A call's features are the edges that it takes, the places whose stores it leaves unflushed,
// and the powers of two of its stores and write-backs. So each doubling of a table is new.
class Scout {
 public:
  Scout(harness::Chain& chain, uint64_t seed) : chain_(chain), random_(seed) {}

  // Makes the plan's calls until one fails, or until they have cost `most_work`; the chain's
  // warm_up() tells how far it got. It notes those from the call `first` on.
  harness::Verdict Follow(const harness::WarmUp& plan, uint32_t first, uint64_t most_work);
  // At most `count` spots before the call `end`, the rarest if there are more, in rising order.
  std::vector<Spot> Choose(size_t count, uint32_t end) const;

 private:
  struct Sightings {
    uint32_t count = 0;
    std::vector<uint32_t> calls;  // The first, and a sample of the others.
  };

  void Note(const harness::EraRecord& record, uint32_t call);
  void NoteFeature(uint64_t feature, uint32_t call);

  harness::Chain& chain_;
  Random random_;
  uint32_t calls_noted_ = 0;
  std::vector<uint64_t> features_;  // Of one call.
  absl::flat_hash_map<uint64_t, Sightings> sightings_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_SCOUT_H_
