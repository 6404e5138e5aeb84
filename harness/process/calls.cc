#include "harness/process/calls.h"

#include "harness/process/host/vitals.h"

namespace crashline::harness {

void BeginCall(Process& process, const Call& call) {
  own_vitals->NoteActivity(/*is_in_target=*/true);
  BeginUnseenCall(process);
  Threads& threads = process.threads;
  if (process.is_logged()) {
    ExpireBackgroundWaits(threads);
    threads.running().kept_past = 0;
    threads.spin().Restart();
    threads.loops().Leave(threads.running_id());
    if (process.inserter.has_any()) process.inserter.BeginCall(threads.running_id());
  }
  if (process.is_observed()) process.Notify({.kind = Event::Kind::kInvoke, .call = call});
}

void EndCall(Process& process, const Call& call, Result result) {
  process.foreign.LeaveIfRunning();
  if (!process.is_logged() && !process.is_observed()) return;
  process.memory.ReleaseHeld();
  if (process.inserter.has_any()) process.inserter.Return(call.operation);
  const int thread = process.threads.running_id();
  if ((process.memory.buffered_threads() & Bit(thread)) != 0 &&
      process.memory.buffer(thread).HoldsOrderedEntries()) {
    process.scheduler.Await(Step::Kind::kReturn, nullptr);
    process.memory.DrainOrdered(thread);
  }
  if (process.is_observed())
    process.Notify({.kind = Event::Kind::kReturn, .call = call, .result = result});
}

}  // namespace crashline::harness
