#include "harness/engine/probe_memory.h"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <utility>

namespace crashline::harness {
namespace {

uint64_t HashLine(uintptr_t line) {
  uint64_t hash = 0;
  const uint64_t salt = line * kGoldenRatio;
#pragma GCC unroll 8
  for (size_t offset = 0; offset < kLineBytes; offset += kWordBytes)
    hash += Fold(salt + offset * kGoldenRatio, shadow::Peek(line + offset, kWordBytes));
  return hash;
}

}  // namespace

void ProbeMemory::Clear() {
  parts_.Clear();
  reads_.clear();
  masks_.erase(masks_.begin(), masks_.end());
}

std::optional<uint64_t> ProbeMemory::Recall(uint64_t hash) {
  if (!HashProcess(hash)) return std::nullopt;
  // The newest is the likeliest.
  for (auto mask = masks_.rbegin(); mask != masks_.rend(); ++mask) {
    if (const Part* part = parts_.Find(KeyFor(*mask))) {
      NoteReads({reads_.data() + part->first_read, part->read_count});
      return part->hash;
    }
  }
  ReadWatch& watch = process_.watch;
  first_reads_.assign(watch.cells_read().begin(), watch.cells_read().end());
  watch.Rearm();
  is_pending_ = true;
  return std::nullopt;
}

void ProbeMemory::Note(std::optional<uint64_t> hash) {
  if (!std::exchange(is_pending_, false)) return;
  ReadWatch& watch = process_.watch;
  const auto first = static_cast<uint32_t>(reads_.size());
  const auto count = static_cast<uint32_t>(watch.cells_read().size());
  uint64_t mask = 0;
  for (const shadow::CellId cell : watch.cells_read())
    mask |= uint64_t{1} << reads_.emplace_back(cell);
  watch.Rearm();
  NoteReads(first_reads_);
  NoteReads({reads_.data() + first, count});
  if (!hash) return;
  *parts_.Add(KeyFor(mask)).first = {*hash, first, count};
  if (std::ranges::count(masks_, mask) != 0) return;
  if (masks_.size() == kMostMasks) masks_.erase(masks_.begin());
  masks_.push_back(mask);
}

// False if the process may hold more than is hashed.
bool ProbeMemory::HashProcess(uint64_t hash) {
  const ReadWatch& watch = process_.watch;
  const VolatileMemory& memory = process_.volatile_memory;
  const absl::Span<const uintptr_t> lines = watch.lines();
  if (lines.empty() || lines.size() > kMostCells || memory.has_unseen_writes() ||
      process_.is_observed() || process_.threads.sets().used != Bit(kMainThread))
    return false;
  for (size_t cell = 0; cell < lines.size(); ++cell) {
    cell_hashes_[cell] = HashLine(lines[cell]);
    if (!WordsRead::Covers(lines[cell])) hash += cell_hashes_[cell];
  }
  memory.ForEachWrite([&](uintptr_t address, uint64_t value) {
    if (!watch.IsInLines(address)) hash += Fold(address * kGoldenRatio, value);
  });
  // A quick run keeps no traces, so memory is hashed above, and the stack holds only the probe.
  rest_ = Fold(Fold(hash, process_.Hash(Role::kClock)), errno);
  return true;
}

uint64_t ProbeMemory::KeyFor(uint64_t mask) const {
  uint64_t key = rest_;
  for (; mask != 0; mask &= mask - 1) key += cell_hashes_[std::countr_zero(mask)];
  return Mix(key);
}

void ProbeMemory::NoteReads(absl::Span<const shadow::CellId> cells) {
  ReadWatch& watch = process_.watch;
  for (const shadow::CellId cell : cells) watch.TryToNoteLine(watch.lines()[cell]);
}

}  // namespace crashline::harness
