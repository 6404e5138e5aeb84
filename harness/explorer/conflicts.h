#ifndef CRASHLINE_HARNESS_EXPLORER_CONFLICTS_H_
#define CRASHLINE_HARNESS_EXPLORER_CONFLICTS_H_

#include <algorithm>
#include <cstdint>
#include <tuple>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/types/span.h"
#include "harness/process/memory/address_space.h"
#include "shadow_pm/abi.h"

namespace crashline::harness {

// A set of accesses. Several may share a bit, which only makes it look larger.
struct Footprint {
  uint64_t reads = 0;
  uint64_t writes = 0;

  // No access has this bit, so only Anything() meets it.
  static constexpr int kUnknownBit = 63;
  static constexpr Footprint Unknown() { return {0, uint64_t{1} << kUnknownBit}; }
  static constexpr Footprint Anything() { return {~uint64_t{0}, ~uint64_t{0}}; }

  bool Meets(Footprint other) const {
    return ((reads & other.reads) | (writes & other.writes)) != 0;
  }
  Footprint& operator|=(Footprint other) {
    reads |= other.reads;
    writes |= other.writes;
    return *this;
  }
};

// The accesses that the schedules of one workload make, and which of them do
// not commute. It also learns which places in the source are quiet: no thread
// has been seen to write what another loads there.
class Conflicts {
 public:
  using Id = uint32_t;

  // Forgets the accesses, but not which places are quiet.
  void Clear();
  Id Read(Area bytes, int thread) { return Note(bytes, nullptr, false, thread); }
  Id Write(Area bytes, int thread) { return Note(bytes, nullptr, true, thread); }
  void ReadQuietly(Area bytes, const Place* place, int thread) {
    Note(bytes, place, false, thread);
  }

  Footprint FootprintOf(Id id) const { return accesses_[id].itself; }
  // Those that do not commute with it.
  Footprint RivalsOf(Id id) const { return accesses_[id].rivals; }

  bool IsQuiet(const Place* place) const { return !racy_.contains(place); }
  void MarkRacy(const Place* place) { found_race_ |= racy_.insert(place).second; }
  std::vector<const Place*> RacyPlaces() const { return {racy_.begin(), racy_.end()}; }
  void SetRacyPlaces(absl::Span<const Place* const> places) {
    if (places.size() != racy_.size() ||
        !std::ranges::all_of(places, [this](const Place* place) { return racy_.contains(place); }))
      racy_ = {places.begin(), places.end()};
  }
  // Whether a place has stopped being quiet since Clear().
  bool found_race() const { return found_race_; }

 private:
  struct Access {
    Area bytes;
    const Place* quiet_place;
    bool is_write;
    uint64_t threads = 0;  // A bit for each that made it.
    Footprint itself = {};
    Footprint rivals = {};
  };

  Id Note(Area bytes, const Place* quiet_place, bool is_write, int thread);
  void Compare(Access& first, Access& second);

  std::vector<Access> accesses_;
  absl::flat_hash_map<std::tuple<uintptr_t, uint64_t, const Place*>, Id> ids_;
  uint32_t reads_ = 0;
  uint32_t writes_ = 0;
  absl::flat_hash_set<const Place*> racy_;
  bool found_race_ = false;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_CONFLICTS_H_
