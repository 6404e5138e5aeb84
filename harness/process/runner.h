#ifndef CRASHLINE_HARNESS_PROCESS_RUNNER_H_
#define CRASHLINE_HARNESS_PROCESS_RUNNER_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "harness/process/process.h"

// What instrumented code asks before it calls a hook that only some runs need.
extern "C" bool crashline_rt_is_logged;
extern "C" bool crashline_rt_wants_marks;
extern "C" bool crashline_rt_rehashes;

namespace crashline::harness {

// Runs the threads of a process. A run is logged, with store buffers and a chooser, or else it is
// a quick one, whose writes to the pool are undone with the process.
class Runner {
 public:
  explicit Runner(Process& process);

  // Each runs until the awaited threads are done, or one halts.
  const Stop& RunLogged(uint64_t awaited, shadow::PersistLog& log, Chooser& chooser);
  const Stop& RunQuickly(uint64_t awaited);
  // Goes on with the logged run that a restored process was saved in.
  const Stop& Resume(shadow::PersistLog& log, Chooser& chooser);
  // A quick run of one function, which leaves no trace in memory. The other threads end.
  const Stop& Inspect(int thread, void (*body)(void*), void* argument);

  void AddObserver(Observer* observer);
  void RemoveObserver(Observer* observer);
  // What to tell in order to tell all observers; null if there are none.
  Observer* observer() const { return observer_; }
  bool has_one_observer() const { return observers_.size() == 1; }
  // Runs `work` as if there were no observers.
  void Unobserved(absl::FunctionRef<void()> work);
  // While it is muted, the observers are told no steps of a logged run.
  void set_muted(bool is_muted);
  // Whether logged runs forget what a thread has read and no longer needs; see Traces::Rehash.
  void set_rehashes(bool rehashes);

  // Runs instrumented code that is no part of the process, as a user's specification is.
  static void StepOutside(absl::FunctionRef<void()> work) noexcept;
  // On a fiber: from now on, each load calls its hook. The inline fast path is not enough for a
  // mapping that is longer than its file, or whose lines have other entries than the file's own.
  static void CheckEachLoad();

 private:
  void BeginRun(uint64_t awaited);
  const Stop& Run(shadow::PersistLog* log, Chooser* chooser);
  void ListenToLoggedRun();

  Process& process_;
  Observers observers_;
  Observer* observer_ = nullptr;
  bool is_muted_ = false;
  bool rehashes_ = false;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_RUNNER_H_
