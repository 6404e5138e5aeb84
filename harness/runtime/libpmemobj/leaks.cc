// Marks what can be reached, as a conservative collector does. Any word that could lead to an
// object counts as a link, so a leak may be missed, but none is made up.

#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"
#include "harness/runtime/libpmemobj/heap.h"

namespace crashline::harness::pmemobj {
namespace {

class Marker {
 public:
  void Reach(Pool& pool, uint64_t offset) {
    if (offset < kHeapOffset || offset >= pool.file.bytes) return;
    const Block* block = BlockWith(pool, offset);
    if (block != nullptr && block->state != Block::State::kFree && reached_.insert(block).second)
      unread_.push_back(pool.AreaOf(*block));
  }

  void Read(Area area) {
    Here().watch.NoteRead(area.begin, area.bytes);
    for (uintptr_t word = area.begin; word + kWordBytes <= area.end(); word += kWordBytes) {
      const uint64_t value = shadow::Peek(word, kWordBytes);
      for (Pool& pool : value == 0 ? std::span<Pool>() : pools_) {
        // An offset, an address, or libpmemobj-cpp's distance from the word's second byte.
        for (const uint64_t offset :
             {value, value - pool.mapped_at, word + 1 + value - pool.file.begin})
          Reach(pool, offset);
      }
    }
  }

  void ReadAllReached() {
    while (!unread_.empty()) {
      const Area area = unread_.back();
      unread_.pop_back();
      Read(area);
    }
  }

  bool HasReached(const Block& block) const { return reached_.contains(&block); }

 private:
  std::span<Pool> pools_ = CreatedPools();
  absl::flat_hash_set<const Block*> reached_;
  std::vector<Area> unread_;
};

// An object of an open pool to which nothing leads from its root or from volatile memory.
std::optional<Object> FindLeak() {
  Marker marker;
  for (Pool& pool : CreatedPools()) marker.Reach(pool, pool.root_offset);
  for (const Area slice : Here().volatile_memory.UsedSlices()) marker.Read(slice);
  marker.ReadAllReached();
  for (Pool& pool : CreatedPools()) {
    for (const Block& block : pool.is_open() ? pool.used_blocks() : std::span<Block>()) {
      if (block.state == Block::State::kInUse && !marker.HasReached(block))
        return Describe(pool, block);
    }
  }
  return std::nullopt;
}

}  // namespace

void CheckLeaks(absl::FunctionRef<void()> probe) {
  const std::optional<Object> leak = FindLeak();
  const uint64_t listings = Listings();
  probe();
  // A target that lists its objects needs no links to them.
  if (!leak || Listings() != listings) return;
  Here().threads.running().place = leak->block.allocated_at;
  Here().scheduler.Halt(Stop::Kind::kLeak,
                        absl::StrCat("a leak: nothing links to ", leak->block.Describe()));
}

}  // namespace crashline::harness::pmemobj
