#include "harness/runtime/libc/blocks.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "crashline/pool.h"
#include "harness/runtime/support.h"
#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

constexpr char kPoolIsFull[] = "a Pool::Allocate that finds the pool full; raise --pool-size";

using Block = HeapBlocks::Block;
using List = HeapBlocks::List;

// A volatile block's word in kHeapNotes has one of these, with its size or the place of its free.
constexpr uint64_t kInUse = uint64_t{1} << 62;
constexpr uint64_t kFreed = uint64_t{1} << 63;

// The same for the blocks of static constructors, which get a note only when they are freed.
constexpr Area kStaticNotes = {kStaticHeap.end() + kGiB, kStaticHeap.bytes / 2};
static_assert(kStaticNotes.end() <= kHeapNotes.begin);

bool HasNote(uintptr_t block) {
  return (kHeap.Contains(block) || kStaticHeap.Contains(block)) &&
         block % alignof(max_align_t) == 0;
}

uintptr_t NoteOf(uintptr_t block) {
  return kHeap.Contains(block) ? kHeapNotes.begin + (block - kHeap.begin) / 2
                               : kStaticNotes.begin + (block - kStaticHeap.begin) / 2;
}

uint64_t ReadNote(uintptr_t block) {
  return HasNote(block) ? shadow::Peek(NoteOf(block), kWordBytes) : 0;
}

void WriteNote(uintptr_t block, uint64_t note) {
  Here().volatile_memory.Remember(NoteOf(block), kWordBytes);
  const shadow::Piece piece = {.address = NoteOf(block),
                               .before = shadow::Peek(NoteOf(block), kWordBytes),
                               .after = note,
                               .size = kWordBytes};
  // A call that only frees a block has still changed the state: a second free is a fault.
  if (Here().is_logged()) Here().traces.NoteVolatileStore(piece);
  piece.Apply();
}

void WriteDurably(const void* word, uint64_t value) {
  Here().accesses.WriteMetadata(AddressOf(word), value);
}

const Place* UsersCall() { return Here().threads.running().UserPlace(CallPlace()); }

// Returns 0 if the area is full.
uintptr_t AllocatePacked(Area area, uint64_t* used, size_t bytes, size_t alignment,
                         const Place* place) {
  const uint64_t start = (Load(used) + alignment - 1) / alignment * alignment;
  if (bytes > area.bytes || start > area.bytes - bytes) return 0;
  WriteDurably(used, start + std::max<size_t>(bytes, 1));
  Here().heap.NoteUnlisted({area.begin + start, bytes, place, nullptr});
  return area.begin + start;
}

bool IsListed(uintptr_t block) {
  return kPersistentHeap.Contains(block) && !Here().heap.is_packed();
}

[[noreturn]] void HaltAtSecondFree(absl::string_view block, uintptr_t address) {
  Here().scheduler.Halt(Stop::Kind::kDoubleFree, absl::StrCat("a double free, of ", block),
                        address);
}

Block& ListedBlockAt(uintptr_t address) {
  Block* block = Here().heap.Find(address);
  if (block == nullptr || block->begin != address) {
    Here().scheduler.Halt(Stop::Kind::kAbort,
                          block == nullptr
                              ? absl::StrCat("an invalid free, of ", DescribeAddress(address),
                                             ", which is in no block")
                              : absl::StrCat("an invalid free, of byte ", address - block->begin,
                                             " of ", block->Describe()),
                          address);
  }
  if (block->freed_at != nullptr) HaltAtSecondFree(block->Describe(), address);
  return *block;
}

void FreeListedBlock(uintptr_t address) {
  Process& process = Here();
  process.budget.Spend(1);
  if (process.is_logged()) {
    // An allocator's own stores and flushes would follow the thread's earlier ones. They
    // need not complete a clwb.
    process.scheduler.Await(Step::Kind::kFence, CallPlace());
    process.memory.DrainOrdered(process.threads.running_id());
  }
  const Block& block = ListedBlockAt(address);
  process.Notify({.kind = Event::Kind::kFree,
                  .size = static_cast<uint32_t>(std::clamp<uint64_t>(block.bytes, 1, UINT32_MAX)),
                  .place = UsersCall(),
                  .address = address});
  WriteDurably(&block.freed_at, AddressOf(UsersCall()));
  process.heap.NoteFree(block);
}

}  // namespace

uintptr_t NewPersistentBlock(size_t bytes, size_t alignment) {
  NoteAreaInUse(kPersistentHeap);
  HeapBlocks& heap = Here().heap;
  if (heap.is_packed())
    return AllocatePacked(kPersistentHeap, &Metadata::Get().heap_used, bytes, alignment,
                          UsersCall());
  List& list = List::Get();
  const uint64_t count = Load(&list.count);
  if (count == List::kCapacity || alignment > kPersistentHeap.bytes) return 0;
  const uintptr_t begin = heap.NextAddress(bytes, alignment);
  if (!kPersistentHeap.Contains(begin) || bytes > kPersistentHeap.end() - begin) return 0;
  const Block& block = list.blocks[count];
  WriteDurably(&block.begin, begin);
  WriteDurably(&block.bytes, bytes);
  WriteDurably(&block.allocated_at, AddressOf(UsersCall()));
  WriteDurably(&list.count, count + 1);
  return begin;
}

uintptr_t NewVolatileBlock(size_t bytes, size_t alignment) {
  const uintptr_t block = AddressOf(AllocateVolatile(bytes, alignment));
  if (block != 0) WriteNote(block, kInUse | bytes);
  return block;
}

void FreeBlock(uintptr_t block) {
  if (Here().options.ignores_frees) return;
  if (IsListed(block)) return FreeListedBlock(block);
  if (SizeOfBlock(block) || (kStaticHeap.Contains(block) && HasNote(block)))
    WriteNote(block, kFreed | AddressOf(UsersCall()));
}

void FreeBeforeSimulation(uintptr_t block) {
  if (kStaticHeap.Contains(block) && HasNote(block))
    shadow::Poke(NoteOf(block), kWordBytes, kFreed);
}

std::optional<size_t> SizeOfBlock(uintptr_t block) {
  if (IsListed(block)) return ListedBlockAt(block).bytes;
  const uint64_t note = ReadNote(block);
  if ((note & kFreed) != 0) {
    HaltAtSecondFree(
        absl::StrCat("a volatile block that ",
                     note == kFreed ? "a global constructor"
                                    : Where(reinterpret_cast<const Place*>(note - kFreed)),
                     " freed"),
        block);
  }
  return note == 0 ? std::nullopt : std::optional<size_t>(note - kInUse);
}

extern "C" {

void* crashline_rt_allocate(size_t bytes) {
  const uint64_t size = Here().options.pool_size;
  const Area blocks = {kPool.begin + Pool::kBlocksOffset,
                       size - std::min(size, Pool::kBlocksOffset)};
  const uintptr_t block = AllocatePacked(blocks, &Metadata::Get().pool_used, bytes, kLineBytes,
                                         Here().threads.running().caller);
  if (block == 0) Here().RefuseForLackOfRoom(kPoolIsFull);
  return reinterpret_cast<void*>(block);
}

size_t crashline_rt_allocated_bytes() {
  // The Pathway check asks between runs, too.
  return Process::current() != nullptr ? Load(&Metadata::Get().pool_used)
                                       : Metadata::Get().pool_used;
}

}  // extern "C"

}  // namespace crashline::harness
