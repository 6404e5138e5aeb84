#include "harness/process/steps/heap_blocks.h"

#include <algorithm>
#include <bit>

#include "absl/strings/str_cat.h"
#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

constexpr size_t kLeastAlignment = kLineBytes / kUniformLayouts;

constexpr uintptr_t RoundUp(uintptr_t size, uintptr_t unit) {
  return (size + unit - 1) / unit * unit;
}

}  // namespace

std::string HeapBlock::Describe() const {
  return absl::StrCat("the ", bytes, "-byte block that ", Where(allocated_at), " allocated",
                      freed_at == nullptr ? "" : absl::StrCat(" and ", Where(freed_at), " freed"));
}

uintptr_t HeapBlocks::NextAddress(size_t bytes, size_t alignment) {
  const List& list = List::Get();
  const uintptr_t line = RoundUp(End(), kLineBytes) + (list.count == 0 ? 0 : kLineBytes);
  if (alignment >= kLineBytes || bytes <= alignment) return RoundUp(line, alignment);
  // What a quick run makes of an image is remembered, whichever era led to it.
  const uint64_t layout = machine_.log != nullptr ? layout_ : first_layout_;
  state_.has_used_layout |= machine_.log != nullptr;
  const uint64_t uniform =
      layout <= kUniformLayouts ? layout : 1 + Mix(layout, list.count) % kUniformLayouts;
  return line + (kLineBytes - uniform * kLeastAlignment) / alignment * alignment;
}

HeapBlocks::Block* HeapBlocks::Find(uintptr_t address) {
  List& list = List::Get();
  const auto holds = [&](uint64_t index) {
    const Block& block = list.blocks[index];
    return index < list.count && address - block.begin < std::max<uint64_t>(block.bytes, 1);
  };
  uint32_t& hint = hints_[WatchIndex(address)];
  if (holds(hint)) return &list.blocks[hint];
  const Block* after =
      std::partition_point(list.blocks, list.blocks + list.count,
                           [address](const Block& block) { return block.begin <= address; });
  if (after != list.blocks) hint = after - list.blocks - 1;
  return holds(hint) ? &list.blocks[hint] : nullptr;
}

const HeapBlocks::Block* HeapBlocks::FindAny(uintptr_t address) {
  const bool is_in_heap = kPersistentHeap.Contains(address);
  if (is_in_heap && !is_packed()) return Find(address);
  const std::vector<Block>& blocks = unlisted_[static_cast<int>(is_in_heap)];
  const Block* after =
      std::partition_point(blocks.data(), blocks.data() + blocks.size(),
                           [address](const Block& block) { return block.begin <= address; });
  return after != blocks.data() && address - after[-1].begin < after[-1].bytes ? after - 1
                                                                               : nullptr;
}

void HeapBlocks::NoteUnlisted(const Block& block) {
  if (machine_.log == nullptr) return;
  std::vector<Block>& blocks = unlisted_[static_cast<int>(kPersistentHeap.Contains(block.begin))];
  // Those from here on are of an earlier run, or came after a crash point.
  while (!blocks.empty() && blocks.back().begin + blocks.back().bytes > block.begin)
    blocks.pop_back();
  blocks.push_back(block);
}

void HeapBlocks::NoteFree(const Block& block) {
  machine_.watch.NoteFreed(block.begin, block.bytes);
  const uint64_t others = machine_.threads.sets().live() & ~Bit(machine_.threads.running_id());
  if (spares_racing_reads_ && others != 0) state_.frees.push_back({&block, others});
}

void HeapBlocks::EndRacesOfRunningThread() {
  const uint64_t others = machine_.threads.sets().live() & ~Bit(machine_.threads.running_id());
  for (RacingFrees::Free& free : state_.frees) free.readers &= others;
  std::erase_if(state_.frees, [](RacingFrees::Free free) { return free.readers == 0; });
}

uint64_t HeapBlocks::Hash(Role /*last*/) const {
  uint64_t hash = 0;
  for (const RacingFrees::Free& free : state_.frees) {
    const uint64_t readers = free.readers & machine_.threads.sets().live();
    if (readers != 0) hash += Mix(free.block->begin, readers);
  }
  return hash;
}

void HeapBlocks::CheckInList(uintptr_t address, bool is_write) {
  const Block* block = Find(address);
  if (block == nullptr || block->freed_at == nullptr || (!is_write && WasFreedDuringCall(*block)))
    return;
  machine_.scheduler.Halt(Stop::Kind::kUseAfterFree,
                          absl::StrCat("a use after free, ", is_write ? "writing" : "reading",
                                       " byte ", address - block->begin, " of ", block->Describe()),
                          address);
}

bool HeapBlocks::WasFreedDuringCall(const Block& block) const {
  const int thread = machine_.threads.running_id();
  return std::ranges::any_of(state_.frees, [&](RacingFrees::Free free) {
    return free.block == &block && (free.readers & Bit(thread)) != 0;
  });
}

}  // namespace crashline::harness
