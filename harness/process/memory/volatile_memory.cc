#include "harness/process/memory/volatile_memory.h"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "base/assertions.h"
#include "harness/scenario/move.h"
#include "harness/scenario/sections.h"

namespace crashline::harness {
namespace {

constexpr int kHeapGenerations = 4;
constexpr uintptr_t kSliceBytes = kHeap.bytes / kHeapGenerations / shadow::kMaxThreads;

uint64_t static_heap_used = 0;

uintptr_t Bump(uintptr_t base, uint64_t& used, uint64_t capacity, size_t bytes, size_t alignment) {
  const uintptr_t block = (base + used + alignment - 1) / alignment * alignment;
  if (bytes > capacity || block - base > capacity - bytes) return 0;
  used = block - base + std::max<size_t>(bytes, 1);
  return block;
}

std::string Copy(Area area) { return {reinterpret_cast<const char*>(area.begin), area.bytes}; }

void Zero(Area area) {
  if (area.bytes < kMiB / 4) {
    std::memset(reinterpret_cast<void*>(area.begin), 0, area.bytes);
  } else {
    const uintptr_t page = area.begin / kPageBytes * kPageBytes;
    madvise(reinterpret_cast<void*>(page), area.end() - page, MADV_DONTNEED);
  }
}

}  // namespace

VolatileMemory::VolatileMemory() {
  std::vector<Area> areas = {{kStaticHeap.begin, static_heap_used}};
  for (const GlobalVariable& global : InstrumentedGlobals())
    areas.push_back({reinterpret_cast<uintptr_t>(global.address), global.size});
  for (const Area area : areas) pristine_.push_back({area.begin, Copy(area)});
}

void VolatileMemory::RememberMany(uintptr_t address, size_t size) {
  // In parts, as a wild size must fault before it takes all memory.
  while (size >= kWordBytes) {
    const size_t words = std::min(size, kPageBytes) / kWordBytes;
    while (!TryToRememberWords(address, words)) MakeRoom(mark() + words);
    address += words * kWordBytes;
    size -= words * kWordBytes;
  }
  if (size != 0) Remember(address, size);
}

void VolatileMemory::UndoTo(size_t mark) {
  const Undo* const end = undo_.data() + mark;
  Undo* next = next_undo_;
  while (next > end) {
    const Undo undo = *--next;
    shadow::Poke(undo.address(), undo.size(), undo.value);
  }
  next_undo_ = next;
}

void VolatileMemory::MakeRoom(size_t entries) {
  const size_t used = mark();
  if (entries > undo_.size()) undo_.resize(std::max<size_t>(2 * entries, 64));
  next_undo_ = undo_.data() + used;
  undo_end_ = undo_.data() + undo_.size();
}

shadow::Piece VolatileMemory::OverwrittenAt(size_t mark) const {
  shadow::Piece piece = {};
  piece.address = undo_[mark].address();
  piece.size = undo_[mark].size();
  piece.before = undo_[mark].value;
  return piece;
}

void VolatileMemory::Reset() {
  UndoTo(0);
  if (unseen_writes_) {
    for (const Span& span : pristine_) span.Write();
    for (const Area slice : UsedSlices()) Zero(slice);
    unseen_writes_ = false;
  }
  for (; heap_.threads != 0; heap_.threads &= heap_.threads - 1)
    heap_.used[std::countr_zero(heap_.threads)] = 0;
}

void VolatileMemory::Compact() {
  // Reset zeroes these anyway.
  const std::vector<Area> zeroed = unseen_writes_ ? UsedSlices() : std::vector<Area>();
  std::vector<Area> areas;
  for (const Undo& undo : Undos()) areas.push_back({undo.address(), undo.size()});
  std::sort(areas.begin(), areas.end(), [](Area a, Area b) { return a.begin < b.begin; });
  std::vector<Area> joined;
  for (const Area area : areas) {
    if (joined.empty() || area.begin > joined.back().end()) joined.push_back(area);
    joined.back().bytes = std::max(joined.back().end(), area.end()) - joined.back().begin;
  }
  std::vector<Span> spans;
  spans.reserve(joined.size());
  for (const Area area : joined) spans.push_back({area.begin, Copy(area)});
  UndoTo(0);
  for (const Span& span : spans) {
    const auto holds = [&span](Area slice) {
      return slice.Contains(span.address) && span.address + span.bytes.size() <= slice.end();
    };
    if (std::ranges::none_of(zeroed, holds)) Remember(span.address, span.bytes.size());
    span.Write();
  }
}

void VolatileMemory::Save(Saved& saved) const {
  saved.undo.assign(Undos().begin(), Undos().end());
  saved.values.resize(mark());
  for (size_t index = 0; index < mark(); ++index)
    saved.values[index] = shadow::Peek(undo_[index].address(), undo_[index].size());
  saved.heap = heap_;
  saved.unseen_writes = unseen_writes_;
  saved.spans.clear();
  if (!unseen_writes_) return;
  for (const Span& span : pristine_)
    saved.spans.push_back({span.address, Copy({span.address, span.bytes.size()})});
  // Page by page, as a large block is mostly untouched.
  for (const Area slice : UsedSlices()) {
    for (uintptr_t page = slice.begin; page < slice.end(); page += kPageBytes) {
      std::string bytes = Copy({page, std::min(kPageBytes, slice.end() - page)});
      if (bytes.find_first_not_of('\0') != std::string::npos)
        saved.spans.push_back({page, std::move(bytes)});
    }
  }
}

void VolatileMemory::Restore(const Saved& saved) {
  CRASHLINE_ASSERT(mark() == 0 && !unseen_writes_);
  MakeRoom(saved.undo.size());
  next_undo_ = std::copy(saved.undo.begin(), saved.undo.end(), undo_.data());
  for (size_t index = 0; index < mark(); ++index)
    shadow::Poke(undo_[index].address(), undo_[index].size(), saved.values[index]);
  for (const Span& span : saved.spans) span.Write();
  heap_ = saved.heap;
  unseen_writes_ = saved.unseen_writes;
}

uint64_t VolatileMemory::Hash(Role /*last*/) const {
  uint64_t hash = heap_.threads;
  for (const int thread : EachThread(heap_.threads))
    hash = Fold(hash * kGoldenRatio, heap_.used[thread]);
  return hash;
}

uintptr_t VolatileMemory::Allocate(int thread, size_t bytes, size_t alignment) {
  heap_.threads |= uint64_t{1} << thread;
  return Bump(SliceOf(thread), heap_.used[thread], kSliceBytes - 4 * kMiB, bytes, alignment);
}

size_t VolatileMemory::BytesAfter(uintptr_t block) const {
  if (kStaticHeap.Contains(block)) return StaticBytesAfter(block);
  for (const Area slice : UsedSlices()) {
    if (slice.Contains(block)) return slice.end() - block;
  }
  return 0;
}

bool VolatileMemory::IsOfDeadProcess(uintptr_t address) const {
  return kHeap.Contains(address) &&
         static_cast<int>((address - kHeap.begin) / (kHeap.bytes / kHeapGenerations)) !=
             heap_.era % kHeapGenerations;
}

uintptr_t VolatileMemory::AllocateStatic(size_t bytes, size_t alignment) {
  return MapVolatileMemory().ok()
             ? Bump(kStaticHeap.begin, static_heap_used, kStaticHeap.bytes, bytes, alignment)
             : 0;
}

size_t VolatileMemory::StaticBytesAfter(uintptr_t block) {
  return kStaticHeap.begin + static_heap_used - block;
}

// The offsets keep the slices apart in the caches and in the table of watched lines.
uintptr_t VolatileMemory::SliceOf(int thread) const {
  const int generation = heap_.era % kHeapGenerations;
  return kHeap.begin + (generation * shadow::kMaxThreads + thread) * kSliceBytes + 2 * kMiB +
         thread * (kPageBytes + 4 * kLineBytes);
}

std::vector<Area> VolatileMemory::UsedSlices() const {
  std::vector<Area> slices;
  for (uint64_t left = heap_.threads; left != 0; left &= left - 1) {
    const int thread = std::countr_zero(left);
    slices.push_back({SliceOf(thread), heap_.used[thread]});
  }
  return slices;
}

}  // namespace crashline::harness
