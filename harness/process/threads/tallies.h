#ifndef CRASHLINE_HARNESS_PROCESS_THREADS_TALLIES_H_
#define CRASHLINE_HARNESS_PROCESS_THREADS_TALLIES_H_

#include <algorithm>
#include <cstdint>
#include <vector>

#include "harness/process/memory/address_space.h"

namespace crashline::harness {

// A wait may count its laps, as in `while (!TryLock()) ++misses`. Such a tally does not keep a lap
// from being futile, unless something else reads the count. This finds that out, over many runs.
class Tallies {
 public:
  // Forgets all that it knew. Only an exhaustive search needs to know.
  void Restart(bool is_on) { *this = {}, is_on_ = is_on; }

  void NoteTally(uintptr_t loop, Area bytes) {
    const auto is_same = [&](const Tally& each) {
      return each.loop == loop && each.bytes.begin == bytes.begin;
    };
    if (is_on_ && std::ranges::none_of(tallies_, is_same)) tallies_.push_back({loop, bytes});
  }
  void NoteFutileLap(uintptr_t loop) {
    for (Tally& tally : tallies_) Update(tally, tally.loop == loop, false);
  }
  void NoteRead(Area bytes) {
    for (Tally& tally : tallies_)
      Update(tally, false, tally.bytes.begin < bytes.end() && bytes.begin < tally.bytes.end());
  }

  // While this holds, every load must be noted.
  bool has_any() const { return !tallies_.empty(); }
  // Whether a count of laps that were taken for futile has been read.
  bool laps_matter() const { return laps_matter_; }

 private:
  struct Tally {
    uintptr_t loop;
    Area bytes;
    bool counts_futile_laps = false;
    bool is_read = false;
  };

  void Update(Tally& tally, bool is_futile, bool is_read) {
    tally.counts_futile_laps |= is_futile;
    tally.is_read |= is_read;
    laps_matter_ |= tally.counts_futile_laps && tally.is_read;
  }

  bool is_on_ = false;
  bool laps_matter_ = false;
  std::vector<Tally> tallies_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_THREADS_TALLIES_H_
