#include "harness/process/steps/foreign_code.h"

namespace crashline::harness {

void ForeignCode::Enter(const Place* call) {
  machine_.budget.Spend(64);
  if (machine_.log != nullptr) {
    machine_.scheduler.Await(Step::Kind::kFence, call);
    // Other threads' stores stay buffered: they are not in memory.
    machine_.memory.DrainAll(machine_.threads.running_id());
    machine_.NoteWholeStateRead();
  }
  machine_.NoteUnseenReads();
  machine_.volatile_memory.ExpectUnseenWrites();
  machine_.traces.CountInput();
  ++calls_;
  machine_.threads.running().foreign = call;
  Resume();
}

void ForeignCode::Resume() {
  call_ = machine_.threads.running().foreign;
  entered_at_ = __builtin_ia32_rdtsc();
  crashline_rt_is_foreign = true;
  unhindered_thread = nullptr;
  SetPersistentMemoryWritable(false);
}

void ForeignCode::Leave() {
  crashline_rt_is_foreign = false;
  SetPersistentMemoryWritable(true);
  ticks_[call_] += __builtin_ia32_rdtsc() - entered_at_;
}

const Place* ForeignCode::Bottleneck() const {
  uint64_t total = 0;
  std::pair<const Place*, uint64_t> longest = {nullptr, 0};
  for (const auto& [call, ticks] : ticks_) {
    total += ticks;
    if (ticks > longest.second) longest = {call, ticks};
  }
  return 2 * total > __builtin_ia32_rdtsc() - began_at_ ? longest.first : nullptr;
}

}  // namespace crashline::harness

bool crashline_rt_is_foreign = false;
