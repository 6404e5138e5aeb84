#include "harness/process/runner.h"

#include <sys/single_threaded.h>

#include <array>
#include <cerrno>
#include <utility>

#include "base/assertions.h"
#include "harness/process/faults.h"
#include "harness/process/host/vitals.h"

namespace crashline::harness {
namespace {

// Tables for FastPath::watch, which says of each line whether its loads call the runtime.
constexpr std::array<uint8_t, kWatchEntries> kWatchNothing = {};
constexpr auto kWatchEverything = [] {
  std::array<uint8_t, kWatchEntries> table = {};
  for (size_t entry = 0; entry < kWatchEntries; ++entry) table[entry] = 1;
  return table;
}();

}  // namespace

Runner::Runner(Process& process) : process_(process) {
  CatchFaults();
  // Else the standard library leaves out atomic instructions, as in shared_ptr.
  __libc_single_threaded = 0;
}

inline void Runner::BeginRun(uint64_t awaited) {
  process_.threads.BeginRun();
  process_.budget.Reset();
  process_.budget.Renew();
  process_.scheduler.set_awaited(awaited);
}

inline const Stop& Runner::Run(shadow::PersistLog* log, Chooser* chooser) {
  CRASHLINE_ASSERT(Process::current_ == nullptr);
  process_.log = log;
  process_.files.changes().set_log(log);
  process_.choices.set_chooser(chooser);
  process_.accesses.mappings().BeginRun(process_.surroundings.era);
  Process::current_ = &process_;
  own_vitals->NoteActivity(/*is_in_target=*/true);
  const Stop& stop = process_.scheduler.Run();
  own_vitals->NoteActivity(/*is_in_target=*/false);
  process_.budget.EndRun();
  process_.foreign.LeaveIfRunning();
  Mappings::EndRun();
  Process::current_ = nullptr;
  crashline_rt_fast_path.watch = kWatchNothing.data();
  return stop;
}

const Stop& Runner::RunLogged(uint64_t awaited, shadow::PersistLog& log, Chooser& chooser) {
  BeginRun(awaited);
  return Resume(log, chooser);
}

const Stop& Runner::Resume(shadow::PersistLog& log, Chooser& chooser) {
  process_.memory.set_log(&log);
  ListenToLoggedRun();
  crashline_rt_is_logged = true;
  crashline_rt_wants_marks = observer_ != nullptr && observer_->watches_marks();
  crashline_rt_rehashes = rehashes_;
  crashline_rt_fast_path.watch = kWatchEverything.data();
  const Stop& stop = Run(&log, &chooser);
  crashline_rt_is_logged = crashline_rt_wants_marks = crashline_rt_rehashes = false;
  process_.DateNextEra();
  return stop;
}

const Stop& Runner::RunQuickly(uint64_t awaited) {
  BeginRun(awaited);
  process_.listening = observer_ != nullptr && observer_->watches_probes() ? observer_ : nullptr;
  const bool sees_each_load = process_.sees_each_load() || process_.surroundings.checks_each_load;
  crashline_rt_fast_path.watch = sees_each_load ? kWatchEverything.data() : ReadWatch::table();
  return Run(nullptr, nullptr);
}

const Stop& Runner::Inspect(int thread, void (*body)(void*), void* argument) {
  const size_t mark = process_.volatile_memory.mark();
  process_.threads.Reset();
  process_.scheduler.Start(thread, body, argument);
  const Stop* stop = nullptr;
  Unobserved([&] { stop = &RunQuickly(Bit(thread)); });
  process_.volatile_memory.UndoTo(mark);
  return *stop;
}

void Runner::AddObserver(Observer* observer) {
  observers_.Add(observer);
  observer_ = observers_.Entry();
}

void Runner::RemoveObserver(Observer* observer) {
  observers_.Remove(observer);
  observer_ = observers_.Entry();
}

void Runner::Unobserved(absl::FunctionRef<void()> work) {
  Observer* const observer = std::exchange(observer_, nullptr);
  work();
  observer_ = observer;
}

void Runner::ListenToLoggedRun() {
  process_.listening =
      !is_muted_ && observer_ != nullptr && observer_->watches_steps() ? observer_ : nullptr;
}

void Runner::set_muted(bool is_muted) {
  is_muted_ = is_muted;
  if (process_.is_logged()) ListenToLoggedRun();
}

void Runner::set_rehashes(bool rehashes) {
  // What an insertion flushes may be anything that the call has touched.
  rehashes_ = rehashes && !process_.inserter.has_any();
  crashline_rt_rehashes = rehashes_ && crashline_rt_is_logged;
}

void Runner::StepOutside(absl::FunctionRef<void()> work) noexcept {
  Process* const process = std::exchange(Process::current_, nullptr);
  const FastPath fast_path = crashline_rt_fast_path;
  crashline_rt_fast_path.watch = kWatchNothing.data();
  const bool rehashes = std::exchange(crashline_rt_rehashes, false);
  const int error = errno;
  work();
  errno = error;
  crashline_rt_rehashes = rehashes;
  crashline_rt_fast_path = fast_path;
  Process::current_ = process;
}

void Runner::CheckEachLoad() {
  Process::current_->surroundings.checks_each_load = true;
  crashline_rt_fast_path.watch = kWatchEverything.data();
}

}  // namespace crashline::harness

crashline::FastPath crashline_rt_fast_path = {INT64_MAX, crashline::harness::kWatchNothing.data()};
bool crashline_rt_is_logged = false;
bool crashline_rt_wants_marks = false;
bool crashline_rt_rehashes = false;
