#include "harness/runtime/libpmemobj/heap.h"

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libpmemobj/constructions.h"
#include "harness/runtime/libpmemobj/size_classes.h"

namespace crashline::harness::pmemobj {
namespace {

constexpr char kObjectPoolIsFull[] =
    "a libpmemobj pool whose free blocks are all of other sizes; give pmemobj_create a larger size";

using State = Block::State;

void Link(Block*& first, Block& block) {
  Set(block.next, first);
  Set(block.previous, nullptr);
  if (first != nullptr) Set(first->previous, &block);
  Set(first, &block);
}

void Unlink(Block*& first, Block& block) {
  Set(block.previous != nullptr ? block.previous->next : first, block.next);
  if (block.next != nullptr) Set(block.next->previous, block.previous);
}

Block*& FreeListOf(Pool& pool, uint64_t bytes) {
  return pool.free[bytes / kLineBytes % Pool::kFreeLists];
}

Block* TakeFreeBlock(Pool& pool, uint64_t bytes) {
  Block* block = FreeListOf(pool, bytes);
  while (block != nullptr && block->bytes != bytes) block = block->next;
  if (block != nullptr) Unlink(FreeListOf(pool, bytes), *block);
  return block;
}

uint64_t BytesTaken(Pool& pool) {
  uint64_t bytes = 0;
  for (const Block& block : pool.used_blocks())
    bytes += block.state == State::kFree ? 0 : kObjectHeaderBytes + block.bytes;
  return bytes;
}

Block* AddBlock(Pool& pool, uint64_t bytes) {
  const std::span<Block> used = pool.used_blocks();
  const uint64_t offset =
      kObjectHeaderBytes + (used.empty() ? kHeapOffset : used.back().offset + used.back().bytes);
  if (offset + bytes > pool.file.bytes || used.size() == Pool::kMaxBlocks) {
    // The real library might join free blocks of other sizes.
    if (BytesTaken(pool) + kObjectHeaderBytes + bytes <= pool.heap().bytes)
      Here().RefuseForLackOfRoom(kObjectPoolIsFull);
    return nullptr;
  }
  Block& block = pool.blocks[used.size()];
  Set(block.offset, offset);
  Set(block.bytes, bytes);
  Set(pool.block_count, used.size() + 1);
  return &block;
}

// The change so far is booked, as none may be left open.
[[noreturn]] void HaltAt(const Pool& pool, const Block& block, Stop::Kind kind,
                         absl::string_view what) {
  Book();
  // Halting destroys nothing, so no other string may be alive then.
  std::string detail = absl::StrCat(what, ", of ", Describe(pool, block).block.Describe());
  Here().scheduler.Halt(kind, std::move(detail), pool.AreaOf(block).begin);
}

// As if an earlier object had left them, these bytes are durable at once and add no crash point.
// A new block shares no line with another.
void FillWithFreshBytes(Area block) {
  // None makes a usable offset or pointer. Between them they make each bit 0 and 1.
  constexpr std::array<uint8_t, 4> kFillers = {0x5a, 0xa5, 0x01, 0xff};
  const uint64_t seed = Here().answers.Pick(Matter::kFreshBytes);
  if (seed == 0) return;
  // Each line costs an entry in the log. In a new pool the real library spoils only the first.
  block.bytes = std::min<uint64_t>(block.bytes, kPageBytes);
  std::array<uint8_t, kLineBytes> line;
  line.fill(kFillers[seed % kFillers.size()]);
  Files& files = Here().files;
  files.BeginCall();
  files.contents().NoteWritten(block.begin, block.bytes);
  for (uintptr_t at = block.begin, end = 0; at < block.end(); at = end) {
    end = std::min(LineOf(at) + kLineBytes, block.end());
    files.changes().Stage(at, line.data(), end - at);
    files.changes().MarkRoutine();
    files.changes().CommitDurably(LineOf(at));
  }
}

}  // namespace

Block* BlockWith(Pool& pool, uint64_t offset) {
  const std::span<Block> used = pool.used_blocks();
  const auto after = std::partition_point(
      used.begin(), used.end(), [offset](const Block& block) { return block.offset <= offset; });
  return after != used.begin() && offset - after[-1].offset < after[-1].bytes ? &after[-1]
                                                                              : nullptr;
}

Block& BlockAt(Pool& pool, uint64_t offset) {
  Block* block = BlockWith(pool, offset);
  if (block == nullptr || block->offset != offset)
    Fatal(absl::StrCat("an invalid PMEMoid, as no object begins at the offset ", offset));
  return *block;
}

Object Describe(const Pool& pool, const Block& block) {
  return {{pool.AreaOf(block).begin, block.bytes, block.allocated_at, block.freed_at},
          block.state == State::kFree};
}

std::optional<Object> ObjectAt(uintptr_t address) {
  for (Pool& pool : CreatedPools()) {
    if (const Block* block = BlockWith(pool, address - pool.file.begin))
      return Describe(pool, *block);
  }
  return std::nullopt;
}

Block* Reserve(Pool& pool, size_t bytes, uint64_t type, uint64_t flags) {
  if ((flags & kClassBits) != 0)
    Here().Refuse("an allocation class of libpmemobj; leave POBJ_CLASS_ID out of the flags");
  if (bytes > kMaxObjectBytes) return Fail(ENOMEM, "the object is too large"), nullptr;
  Construction::CheckMayAllocate(pool);
  TakeFencedStep();
  bytes = UsableBytes(bytes);
  Block* block = TakeFreeBlock(pool, bytes);
  const bool is_new = block == nullptr;
  if (is_new) block = AddBlock(pool, bytes);
  NoteAnswer(AddressOf(block));
  if (block == nullptr) return Fail(ENOMEM, "the pool is full"), nullptr;
  Set(block->type, type);
  Set(block->state, State::kReserved);
  Set(block->allocated_at, UsersCall());
  Set(block->freed_at, nullptr);
  Link(pool.unsettled, *block);
  Book();
  if (is_new && (flags & kZero) == 0) FillWithFreshBytes(pool.AreaOf(*block));
  Tell(LibraryStep::kReserves, pool.AreaOf(*block));
  return block;
}

void Confirm(Pool& pool, Block& reserved) {
  if (reserved.state != State::kReserved)
    HaltAt(pool, reserved, Stop::Kind::kAbort, "a reservation that was already used");
  Unlink(pool.unsettled, reserved);
  Set(reserved.state, State::kInUse);
}

void Retire(Pool& pool, Block& block, const Place* freed_at) {
  if (block.state != State::kInUse) {
    Here().threads.running().place = freed_at;
    block.freed_at != nullptr ? HaltAt(pool, block, Stop::Kind::kDoubleFree, "a double free")
                              : HaltAt(pool, block, Stop::Kind::kAbort, "an invalid free");
  }
  Set(block.state, State::kFree);
  Set(block.freed_at, freed_at);
  Link(pool.unsettled, block);
  Tell(LibraryStep::kFrees, pool.AreaOf(block));
}

void Release(Pool& pool, Block& unsettled) {
  Unlink(pool.unsettled, unsettled);
  Set(unsettled.state, State::kFree);
  Link(FreeListOf(pool, unsettled.bytes), unsettled);
}

}  // namespace crashline::harness::pmemobj
