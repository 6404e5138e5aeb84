#include "harness/process/process.h"

#include <sys/single_threaded.h>

#include <cerrno>
#include <utility>

#include "harness/process/faults.h"

namespace crashline::harness {
namespace {

constexpr uint64_t kDay = 86'400'000'000'000;

constexpr std::array<uint8_t, kWatchEntries> kWatchNothing = {};
constexpr auto kWatchEverything = [] {
  std::array<uint8_t, kWatchEntries> table = {};
  for (size_t entry = 0; entry < kWatchEntries; ++entry) table[entry] = 1;
  return table;
}();

}  // namespace

Process::Process(const Settings& settings)
    : options_(settings.target->info().options),

      model_(*settings.model),
      machine_(&accesses_),
      state_(machine_),
      foreign_(machine_, state_),
      files_(machine_, settings.Storage()),
      flushes_(machine_, files_, settings),
      heap_(machine_, settings),
      locks_(machine_, state_, options_),
      accesses_(machine_, state_, flushes_, heap_, locks_, files_, settings) {
  if (settings.pool_size != 0) options_.pool_size = settings.pool_size;
  options_.pool_size = (options_.pool_size + kPageBytes - 1) / kPageBytes * kPageBytes;
  CatchFaults();
  // Else the standard library leaves out atomic instructions, as in shared_ptr.
  __libc_single_threaded = 0;
}

Process::~Process() { Restart(0); }

void Process::Restart(int era) {
  machine_.memory.DiscardBuffers();
  machine_.volatile_memory.Reset(era);
  locks_.Reset();
  heap_.Reset();
  machine_.scheduler.Reset();
  while (beginnings_.size() < static_cast<size_t>(era) + 2)
    beginnings_.push_back((beginnings_.empty() ? 0 : beginnings_.back()) + kDay);
  surroundings_ = {.era = era, .began = beginnings_[era]};
  state_.Reset();
  accesses_.Reset();
  flushes_.inserter().Reset();
}

Process::Snapshot Process::Save() {
  machine_.watch.KeepFrees();
  Snapshot snapshot = {machine_.volatile_memory.Save(), {}, surroundings_, locks_.Save()};
  machine_.scheduler.Save(snapshot.threads);
  return snapshot;
}

void Process::Restore(const Snapshot& snapshot) {
  Restart(0);
  machine_.volatile_memory.Restore(snapshot.memory);
  machine_.scheduler.Restore(snapshot.threads);
  surroundings_ = snapshot.surroundings;
  locks_.Restore(snapshot.locks);
  machine_.watch.ForgetOtherFrees();
}

bool Process::Save(Checkpoint& checkpoint) {
  if (machine_.volatile_memory.has_unseen_writes() || accesses_.sharing().has_allowed_writes() ||
      heap_.remembers_frees() || !machine_.scheduler.CanBeSaved())
    return false;
  machine_.memory.WithBuffersHidden([&] { machine_.volatile_memory.Save(checkpoint.memory); });
  machine_.memory.Save(checkpoint.buffers);
  machine_.scheduler.Save(checkpoint.threads);
  checkpoint.surroundings = surroundings_;
  if (locks_.has_any() || !checkpoint.locks.empty()) checkpoint.locks = locks_.Save();
  checkpoint.state = state_.Save();
  flushes_.inserter().Save(checkpoint.touches);
  checkpoint.last_serial = machine_.last_serial;
  checkpoint.has_used_layout = heap_.used_layout() != 0;
  return true;
}

const Stop& Process::Resume(const Checkpoint& checkpoint, shadow::PersistLog& log,
                            Chooser& chooser) {
  machine_.volatile_memory.Restore(checkpoint.memory);
  locks_.Restore(checkpoint.locks);
  machine_.memory.Restore(checkpoint.buffers);
  surroundings_ = checkpoint.surroundings;
  state_.Restore(checkpoint.state);
  flushes_.inserter().Restore(checkpoint.touches);
  machine_.last_serial = checkpoint.last_serial;
  if (checkpoint.has_used_layout) heap_.NoteLayoutUsed();
  return RunLogged(
      log, [&]() -> const Stop& { return machine_.scheduler.Resume(checkpoint.threads, chooser); });
}

template <typename Proceed>
const Stop& Process::Run(Proceed proceed) {
  current_ = this;
  const Stop& stop = proceed();
  foreign_.LeaveIfRunning();
  current_ = nullptr;
  crashline_rt_fast_path.watch = kWatchNothing.data();
  return stop;
}

const Stop& Process::RunLogged(uint64_t awaited, shadow::PersistLog& log, Chooser& chooser) {
  return RunLogged(log, [&]() -> const Stop& { return machine_.scheduler.Run(awaited, &chooser); });
}

const Stop& Process::RunLogged(shadow::PersistLog& log, absl::FunctionRef<const Stop&()> run) {
  machine_.log = &log;
  machine_.memory.set_log(&log);
  files_.changes().set_log(&log);
  ListenToLoggedRun();
  crashline_rt_is_logged = true;
  crashline_rt_wants_marks = observer_ != nullptr && observer_->watches_marks();
  crashline_rt_restates = restates_;
  crashline_rt_fast_path.watch = kWatchEverything.data();
  const Stop& stop = Run(run);
  crashline_rt_is_logged = crashline_rt_wants_marks = crashline_rt_restates = false;
  // The next era begins at the next midnight, so that the wall clock does not run backwards.
  beginnings_[surroundings_.era + 1] =
      surroundings_.began + (surroundings_.elapsed / kDay + 1) * kDay;
  return stop;
}

void Process::ListenToLoggedRun() {
  machine_.listening =
      !is_muted_ && observer_ != nullptr && observer_->watches_steps() ? observer_ : nullptr;
}

void Process::set_restates(bool restates) {
  // What an insertion flushes may be anything that the call has touched.
  restates_ = restates && !flushes_.inserter().has_any();
  crashline_rt_restates = restates_ && crashline_rt_is_logged;
}

void Process::set_muted(bool is_muted) {
  is_muted_ = is_muted;
  if (is_logged()) ListenToLoggedRun();
}

inline void Process::PrepareQuickRun() {
  machine_.log = nullptr;
  files_.changes().set_log(nullptr);
  machine_.listening = observer_ != nullptr && observer_->watches_probes() ? observer_ : nullptr;
  const bool sees_each_load = machine_.listening != nullptr || machine_.words_read != nullptr ||
                              surroundings_.maps_past_end;
  crashline_rt_fast_path.watch = sees_each_load ? kWatchEverything.data() : ReadWatch::table();
}

const Stop& Process::RunQuickly(uint64_t awaited) {
  PrepareQuickRun();
  return Run([&]() -> const Stop& { return machine_.scheduler.Run(awaited, nullptr); });
}

const Stop& Process::RunQuickly(int thread, void (*body)(void*), void* argument) {
  PrepareQuickRun();
  return Run([&]() -> const Stop& { return machine_.scheduler.RunFirst(thread, body, argument); });
}

const Stop& Process::Inspect(int thread, void (*body)(void*), void* argument) {
  const size_t mark = machine_.volatile_memory.mark();
  machine_.scheduler.Reset();
  machine_.scheduler.Start(thread, body, argument);
  Observer* const observer = std::exchange(observer_, nullptr);
  const Stop& stop = RunQuickly(Bit(thread));
  observer_ = observer;
  machine_.volatile_memory.UndoTo(mark);
  return stop;
}

void Process::StepOutside(absl::FunctionRef<void()> work) noexcept {
  Process* const process = std::exchange(current_, nullptr);
  const FastPath fast_path = crashline_rt_fast_path;
  crashline_rt_fast_path.watch = kWatchNothing.data();
  const bool restates = std::exchange(crashline_rt_restates, false);
  const int error = errno;
  work();
  errno = error;
  crashline_rt_restates = restates;
  crashline_rt_fast_path = fast_path;
  current_ = process;
}

void Process::NoteInvocation(const Call& call) {
  if (flushes_.inserter().has_any()) flushes_.inserter().BeginCall(machine_.scheduler.running_id());
  if (machine_.listening != nullptr) machine_.Notify({.kind = Event::Kind::kInvoke, .call = call});
}

void Process::NoteReturn(const Call& call, Result result) {
  machine_.memory.ReleaseHeld();
  if (flushes_.inserter().has_any()) flushes_.inserter().Return(call.operation);
  const int thread = machine_.scheduler.running_id();
  if ((machine_.memory.buffered_threads() & Bit(thread)) != 0 &&
      machine_.memory.buffer(thread).HoldsOrderedEntries()) {
    machine_.scheduler.Await(Step::Kind::kReturn, nullptr);
    machine_.memory.DrainOrdered(thread);
  }
  if (machine_.listening != nullptr)
    machine_.Notify({.kind = Event::Kind::kReturn, .call = call, .result = result});
}

void Process::NoteMappingPastEnd() {
  surroundings_.maps_past_end = true;
  crashline_rt_fast_path.watch = kWatchEverything.data();
}

void Process::Refuse(std::string what) {
  foreign_.LeaveIfRunning();
  machine_.Refuse(std::move(what));
}

}  // namespace crashline::harness

crashline::FastPath crashline_rt_fast_path = {INT64_MAX, crashline::harness::kWatchNothing.data()};
