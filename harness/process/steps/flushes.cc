#include "harness/process/steps/flushes.h"

#include <algorithm>
#include <bit>
#include <vector>
#include "harness/process/memory/mapping_table.h"
#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

// Of a longer range, only the dirty lines are flushed.
constexpr size_t kMaxLineByLineBytes = 4096;

}  // namespace

void Flushes::Lock(const Place* place) {
  if (machine_.log == nullptr) return;
  // With nothing to drain or complete, nobody can tell when it happens.
  if (machine_.memory.HashThread(machine_.threads.running_id()) == 0) return;
  machine_.scheduler.Await(Step::Kind::kFence, place);
  machine_.memory.BeginLocked();
}

void Flushes::Persist(Instruction instruction, uintptr_t address, const Place* place) {
  Thread& thread = machine_.threads.running();
  thread.place = place;
  machine_.budget.Spend(1);
  address = OwnAddress(address);
  // A flush faults as a load does.
  if (kMappingWindows.Contains(address) && !IsFence(instruction))
    static_cast<void>(*reinterpret_cast<volatile const char*>(address));
  const Place* site = thread.site != nullptr ? thread.site : place;
  const uint32_t aim = kPersistent.Contains(address) && !files_.NeedsSync(address)
                           ? kFlushedInPool
                           : kFlushedOutsidePool;
  const_cast<Place*>(site)->reached |= kHasRun | (IsFence(instruction) ? 0 : aim);
  if (machine_.log == nullptr) return;
  if (files_.LacksMapSync(address)) MarkPlace(site, kFlushedWithoutMapSync);
  // To drop a flush is not to let the compiler do more.
  machine_.memory.ReleaseHeld();
  if (machine_.listening != nullptr && persister_.treatments().Of(*site) == Treatment::kDrop) {
    machine_.Notify({.kind = Event::Kind::kDropped,
                     .instruction = instruction,
                     .place = site,
                     .address = address});
  }
  persister_.treatments().Apply(
      *site, instruction, [&](Instruction treated) { persister_.Execute(treated, address, site); });
  if (inserter_.has_any() && persister_.treatments().Of(*site) != Treatment::kDrop)
    inserter_.Pass(Point::Kind::kSite, site);
}

void Flushes::WriteBack(uintptr_t address, size_t size, const Place* place) {
  if (size == 0) return;
  if (machine_.log == nullptr) return Persist(Instruction::kClwb, address, place);
  // The range may lie in several mappings.
  for (const Mapping* mapping = MappingTable::Find(address);
       mapping != nullptr && size > mapping->area.end() - address;
       mapping = MappingTable::Find(address)) {
    const size_t part = mapping->area.end() - address;
    WriteBackWithinMapping(OwnAddress(address), part, place);
    address += part, size -= part;
  }
  WriteBackWithinMapping(OwnAddress(address), size, place);
}

void Flushes::WriteBackWithinMapping(uintptr_t address, size_t size, const Place* place) {
  const Area range = {LineOf(address), address + size - LineOf(address)};
  if (size <= kMaxLineByLineBytes) {
    for (uintptr_t line = range.begin; line < range.end(); line += kLineBytes)
      Persist(Instruction::kClwb, line, place);
    return;
  }
  // Only the dirty lines of a large range, which may be the whole pool.
  std::vector<uintptr_t> lines = {range.begin};
  for (const auto& cell : machine_.log->cells()) {
    if (cell.durable < cell.stores.size()) lines.push_back(LineOf(cell.address));
  }
  for (uint64_t left = machine_.memory.buffered_threads(); left != 0; left &= left - 1) {
    for (const auto& entry : machine_.memory.buffer(std::countr_zero(left)).entries())
      lines.push_back(LineOf(entry.piece.address));
  }
  std::sort(lines.begin(), lines.end());
  lines.erase(std::unique(lines.begin(), lines.end()), lines.end());
  for (const uintptr_t line : lines) {
    if (range.Contains(line)) Persist(Instruction::kClwb, line, place);
  }
}

}  // namespace crashline::harness
