#include "harness/process/steps/persister.h"

namespace crashline::harness {

void Persister::Sync(const Place* place, const std::string& text, absl::FunctionRef<bool()> sync) {
  const Thread& thread = machine_.threads.running();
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

void Persister::Execute(Instruction instruction, uintptr_t address, const Place* site) {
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
