#include "harness/explorer/conflicts.h"

#include <bit>

#include "harness/process/threads/chooser.h"

namespace crashline::harness {

void Conflicts::Clear() {
  accesses_.clear();
  ids_.clear();
  reads_ = writes_ = 0;
  found_race_ = false;
}

Conflicts::Id Conflicts::Note(Area bytes, const Place* quiet_place, bool is_write, int thread) {
  const auto [entry, is_new] = ids_.try_emplace(
      {bytes.begin, 2 * bytes.bytes + static_cast<int>(is_write), quiet_place}, accesses_.size());
  if (is_new) {
    Access& access = accesses_.emplace_back(Access{bytes, quiet_place, is_write});
    if (is_write) {
      access.itself.writes = Bit(static_cast<int>(writes_++ % Footprint::kUnknownBit));
    } else if (quiet_place == nullptr) {
      access.itself.reads = Bit(static_cast<int>(reads_++ % Footprint::kUnknownBit));
    }
  }
  Access& access = accesses_[entry->second];
  if ((access.threads & Bit(thread)) == 0) {
    access.threads |= Bit(thread);
    for (Access& other : accesses_) Compare(access, other);
  }
  return entry->second;
}

void Conflicts::Compare(Access& first, Access& second) {
  if ((!first.is_write && !second.is_write) || first.bytes.begin >= second.bytes.end() ||
      second.bytes.begin >= first.bytes.end())
    return;
  first.rivals |= second.itself;
  second.rivals |= first.itself;
  const Place* quiet_place = first.is_write ? second.quiet_place : first.quiet_place;
  if (quiet_place != nullptr && !std::has_single_bit(first.threads | second.threads))
    MarkRacy(quiet_place);
}

}  // namespace crashline::harness
