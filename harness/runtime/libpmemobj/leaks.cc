// Marks what can be reached, as a conservative collector does. Any word that could lead to an
// object counts as a link, so a leak may be missed, but none is made up.

#include <bit>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"
#include "harness/runtime/libpmemobj/heap.h"

namespace crashline::harness::pmemobj {
namespace {

class Marker {
 public:
  // The offset may lie up to `slack` bytes into an object.
  void Reach(Pool& pool, uint64_t offset, uint64_t slack = UINT64_MAX) {
    if (offset < kHeapOffset || offset >= pool.file.bytes) return;
    const Block* block = BlockWith(pool, offset);
    if (block != nullptr && block->state != Block::State::kFree &&
        offset - block->offset <= slack && reached_.insert(block).second)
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
        if (value != pool.id && reads_packed_links_) ReachByPacked(pool, value);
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
  // Objects begin at multiples of 16, so a link may drop that many bits or keep a tag in them.
  static constexpr int kSpareLowBits = 4;
  static constexpr int kAddressBits = 48;

  // A word may hold a tag above or below a link, or two links of 32 bits.
  void ReachByPacked(Pool& pool, uint64_t value) {
    const uint64_t offset_bits = std::bit_ceil(pool.file.bytes) - 1;
    const uint64_t slack = Bit(kSpareLowBits) - 1;
    Reach(pool, value % Bit(kAddressBits) - pool.mapped_at);
    for (const uint64_t link : {value & offset_bits, value >> 32 & offset_bits}) Reach(pool, link);
    for (const int tag_bits : {1, 2, 3, 4, 8, 16, 24}) Reach(pool, value >> tag_bits, slack);
    for (const uint64_t half : {value % Bit(32), value >> 32}) {
      for (const int dropped : {kSpareLowBits - 1, kSpareLowBits}) Reach(pool, half << dropped, 0);
    }
  }

  bool reads_packed_links_ = !Here().answers.has_old_rules();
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
  std::string detail = absl::StrCat("a leak: nothing links to ", leak->block.Describe());
  Here().scheduler.Halt(Stop::Kind::kLeak, std::move(detail));
}

}  // namespace crashline::harness::pmemobj
