#include "harness/process/process.h"

#include <utility>

#include "base/assertions.h"

namespace crashline::harness {
namespace {

constexpr uint64_t kDay = 86'400'000'000'000;

Options OptionsOf(const Settings& settings) {
  Options options = settings.target->info().options;
  if (settings.pool_size != 0) options.pool_size = settings.pool_size;
  options.pool_size = (options.pool_size + kPageBytes - 1) / kPageBytes * kPageBytes;
  return options;
}

// Calls `visit(part, saved)` for each part, the last first.
template <size_t kCount>
void ForEachFromLast(const auto& parts, auto& snapshot, auto visit) {
  visit(std::get<kCount - 1>(parts), std::get<kCount - 1>(snapshot));
  if constexpr (kCount > 1) ForEachFromLast<kCount - 1>(parts, snapshot, visit);
}

}  // namespace

Process::Process(const Settings& settings)
    : Machine(settings, &accesses),
      options(OptionsOf(settings)),
      model(*settings.model),
      files(*this, settings.Storage()),
      persister(*this, settings.placement),
      inserter(*this, files, persister, settings.insertions),
      heap(*this, settings),
      accesses(*this, inserter, heap, locks, sharing, files, settings) {}

void Process::Restart(int era) {
  CRASHLINE_ASSERT(current_ == nullptr);
  std::apply([](auto&... part) { (part.Reset(), ...); }, parts());
  while (beginnings_.size() < static_cast<size_t>(era) + 2)
    beginnings_.push_back((beginnings_.empty() ? 0 : beginnings_.back()) + kDay);
  volatile_memory.set_era(era);
  surroundings.era = era;
  surroundings.began = beginnings_[era];
}

void Process::DateNextEra() {
  beginnings_[surroundings.era + 1] = surroundings.began + (surroundings.elapsed / kDay + 1) * kDay;
}

void Process::SaveAsStart(Snapshot& snapshot) {
  for (const int id : EachThread(memory.buffered_threads())) memory.DrainAll(id);
  // These refer to the log or the calls that came before, and an era has its own.
  buffers.Reset(), serials.Reset(), inserter.Reset(), heap.Reset(), sharing.Reset();
  for (const int id : EachThread(threads.sets().live())) threads.spin(id).Restart();
  volatile_memory.Compact();
  fresh_bytes.Keep();
  Save(snapshot);
}

bool Process::SaveMidRun(Snapshot& snapshot) {
  for (const int id : EachThread(threads.sets().live())) {
    if (threads[id].writes_announced != 0) return false;
  }
  if (volatile_memory.has_unseen_writes() || sharing.has_allowed_writes() ||
      crashline_rt_is_overdue || Fiber::HasAddressSanitizer())
    return false;
  Save(snapshot);
  return true;
}

void Process::Save(Snapshot& snapshot) {
  memory.WithBuffersHidden([&] {
    ForEachFromLast<std::tuple_size_v<Parts>>(parts(), snapshot,
                                              [](auto& part, auto& saved) { part.Save(saved); });
  });
}

void Process::Restore(const Snapshot& snapshot) {
  CRASHLINE_ASSERT(threads.sets().used == 0);
  ForEachFromLast<std::tuple_size_v<Parts>>(parts(), snapshot,
                                            [](auto& part, auto& saved) { part.Restore(saved); });
}

uint64_t Process::Hash(Role last) const {
  uint64_t hash = 0;
  // Many parts have nothing to hash, and add nothing to the cost.
  std::apply([&](const auto&... part) { ((hash = hash * kGoldenRatio + part.Hash(last)), ...); },
             const_cast<Process*>(this)->parts());
  return Mix(hash);
}

void Process::Refuse(std::string what) {
  foreign.LeaveIfRunning();
  scheduler.Halt(Stop::Kind::kRefused, std::move(what));
}

void Process::RefuseForLackOfRoom(const char* what) {
  foreign.LeaveIfRunning();
  const Thread& thread = threads.running();
  scheduler.Halt({.kind = Stop::Kind::kRefused,
                  .detail = what,
                  .place = thread.UserPlace(thread.place),
                  .thread = threads.running_id(),
                  .lacks_room = true});
}

}  // namespace crashline::harness
