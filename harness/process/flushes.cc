#include "harness/process/flushes.h"

#include <algorithm>
#include <bit>
#include <vector>
#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

// Of a longer range, only the dirty lines are flushed.
constexpr size_t kMaxLineByLineBytes = 4096;

}  // namespace

void Flushes::Lock(const Place* place) {
  if (machine_.log == nullptr) return;
  // With nothing to drain or complete, nobody can tell when it happens.
  if (machine_.memory.HashThread(machine_.scheduler.running_id()) == 0) return;
  machine_.scheduler.Await(Step::Kind::kFence, place);
  machine_.memory.BeginLocked();
}

void Flushes::Persist(Instruction instruction, uintptr_t address, const Place* place) {
  Thread& thread = machine_.scheduler.running();
  thread.place = place;
  machine_.scheduler.Spend(1);
  const Place* site = thread.site != nullptr ? thread.site : place;
  const uint32_t aim = kPersistent.Contains(address) && !files_.NeedsSync(address)
                           ? kFlushedInPool
                           : kFlushedOutsidePool;
  const_cast<Place*>(site)->reached |= kHasRun | (IsFence(instruction) ? 0 : aim);
  if (machine_.log == nullptr) return;
  // To drop a flush is not to let the compiler do more.
  machine_.memory.ReleaseHeld();
  if (machine_.listening != nullptr && treatments_.Of(*site) == Treatment::kDrop) {
    machine_.Notify({.kind = Event::Kind::kDropped,
                     .instruction = instruction,
                     .place = site,
                     .address = address});
  }
  treatments_.Apply(*site, instruction,
                    [&](Instruction treated) { Execute(treated, address, site); });
  if (inserter_.has_any() && treatments_.Of(*site) != Treatment::kDrop)
    inserter_.Pass(Point::Kind::kSite, site);
}

void Flushes::WriteBack(uintptr_t address, size_t size, const Place* place) {
  if (size == 0) return;
  if (machine_.log == nullptr) return Persist(Instruction::kClwb, address, place);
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

void Flushes::Sync(const Place* place, const std::string& text, absl::FunctionRef<bool()> sync) {
  const Thread& thread = machine_.scheduler.running();
  const Place* site = thread.site != nullptr ? thread.site : thread.UserPlace(place);
  const_cast<Place*>(site)->reached |= kHasRun;
  if (machine_.log == nullptr) return;
  Event event = {.kind = Event::Kind::kDropped,
                 .instruction = Instruction::kSync,
                 .place = site,
                 .text = text.c_str()};
  treatments_.Apply(*site, Instruction::kSync, [&](Instruction /*treated*/) {
    event.kind = Event::Kind::kPersist;
    event.value = static_cast<uint64_t>(sync());
    machine_.Notify(event);
    event.kind = Event::Kind::kEffect;
  });
  machine_.Notify(event);
}

void Flushes::Execute(Instruction instruction, uintptr_t address, const Place* site) {
  const auto notify = [&](Event::Kind kind) {
    if (machine_.listening != nullptr)
      machine_.Notify(
          {.kind = kind, .instruction = instruction, .place = site, .address = address});
  };
  machine_.memory.ReleaseHeld();
  notify(Event::Kind::kPersist);
  // Nobody can tell when such a fence happens, and it never enters the buffer.
  if (IsFence(instruction) && machine_.memory.IsIdle(instruction))
    return notify(Event::Kind::kEffect);
  if (instruction == Instruction::kMfence) machine_.scheduler.Await(Step::Kind::kFence, site);
  machine_.memory.Execute(instruction, address, site);
  if (instruction == Instruction::kMfence) notify(Event::Kind::kEffect);
}

}  // namespace crashline::harness
