#include "fuzz/report/library_calls.h"

#include "harness/runtime/libpmemobj/libpmemobj.h"

namespace crashline::fuzz {
namespace {

using harness::Event;
using harness::pmemobj::LibraryStep;

// Flushes and fences leave a thread's buffer in order, as far as a fence can tell.
bool FenceTakesEffect(const EraStory& era, size_t index) {
  const Event& fence = era.steps[index].event;
  for (; index < era.steps.size(); ++index) {
    const Event& event = era.steps[index].event;
    if (event.kind == Event::Kind::kEffect && event.thread == fence.thread &&
        event.place == fence.place && IsFence(event.instruction))
      return era.IsBeforeCrash(era.steps[index]);
  }
  return false;
}

}  // namespace

ShownStep ShowLibraryCall(const EraStory& era, size_t index) {
  const StoryStep& call = era.steps[index];
  ShownStep shown = {.event = &call.event,
                     .moment = call.moment,
                     .text = call.text,
                     .subject = {call.event.address, call.event.size},
                     .is_cut_off = true};
  // A constructor may make calls of its own.
  for (int depth = 1; ++index < era.steps.size();) {
    const StoryStep& step = era.steps[index];
    const Event& event = step.event;
    if (event.thread != call.event.thread) continue;
    depth += static_cast<int>(event.kind == Event::Kind::kLibraryCall);
    if (depth > 1 && !event.Is(LibraryStep::kJumps)) {
      depth -= static_cast<int>(event.Is(LibraryStep::kReturns));
    } else if (event.Is(LibraryStep::kReserves)) {
      shown.subject = {event.address, event.size};
    } else if (event.kind == Event::Kind::kPersist && IsFence(event.instruction) &&
               event.author != harness::Author::kTarget) {
      shown.is_cut_off = !FenceTakesEffect(era, index);
      break;
    } else if (event.Is(LibraryStep::kReturns) || event.Is(LibraryStep::kJumps) ||
               (event.kind == Event::Kind::kLibraryStep && event.serial != 0)) {
      shown.is_cut_off = !era.IsBeforeCrash(step);
      break;
    }
  }
  shown.is_cut_off &= era.IsBeforeCrash(call) && era.crash_at != kNever;
  return shown;
}

}  // namespace crashline::fuzz
