#ifndef CRASHLINE_HARNESS_PROCESS_PROCESS_H_
#define CRASHLINE_HARNESS_PROCESS_PROCESS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "crashline/options.h"
#include "harness/process/accesses.h"
#include "harness/process/foreign_code.h"
#include "harness/process/loop_watch.h"
#include "harness/scenario/settings.h"

namespace crashline::harness {

// The simulated process: it starts, runs, is saved and dies. A run is logged,
// with store buffers and a chooser, or else it is a quick one, whose writes to
// the pool are undone with the process. The hooks in runtime/ go to its parts.
class Process {
 public:
  // Of the operating system, as far as a target can tell.
  struct Surroundings {
    int era = 0;
    // In nanoseconds: the wall clock when the process began, the time since, and the part
    // of that in which it did not sleep.
    uint64_t began = 0;
    uint64_t elapsed = 0;
    uint64_t busy = 0;
    uint64_t entropy_drawn = 0;
    bool maps_files = false;
    bool maps_past_end = false;  // Of a file, so that each load has to be checked.
    bool handles_faults = false;
  };

  struct Snapshot {
    VolatileMemory::Snapshot memory;
    Scheduler::Snapshot threads;
    Surroundings surroundings;
    LockWords::Snapshot locks;
  };

  // All that Restart ends, in the middle of a logged run.
  struct Checkpoint {
    VolatileMemory::Checkpoint memory;
    shadow::ShadowMemory::Saved buffers;
    Scheduler::Checkpoint threads;
    Surroundings surroundings;
    LockWords::Snapshot locks;
    StateHash::Saved state;
    Inserter::Touches touches;
    uint32_t last_serial = 0;
    bool has_used_layout = false;
  };

  explicit Process(const Settings& settings);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  // Null unless a fiber is running.
  static Process* current() { return current_; }

  // --- For the harness, between runs.
  // The process dies, and a new one starts for this era.
  void Restart(int era);
  // Store buffers must be empty.
  Snapshot Save();
  void Restore(const Snapshot& snapshot);
  const Stop& RunLogged(uint64_t awaited, shadow::PersistLog& log, Chooser& chooser);
  // In a pause. False if the process holds something that cannot be copied.
  bool Save(Checkpoint& checkpoint);
  // Goes on with that run. The pool and the log must be as they were.
  const Stop& Resume(const Checkpoint& checkpoint, shadow::PersistLog& log, Chooser& chooser);
  const Stop& RunQuickly(uint64_t awaited);
  // The same for a process that has no thread yet.
  const Stop& RunQuickly(int thread, void (*body)(void*), void* argument);
  // A quick run of one function while the other threads stand still. It leaves
  // no trace in memory.
  const Stop& Inspect(int thread, void (*body)(void*), void* argument);
  void set_observer(Observer* observer) { observer_ = observer; }
  // Where the loads of calls and probes go, or null. It slows the probes.
  void set_words_read(WordsRead* words) { machine_.words_read = words; }
  // Whether logged runs forget what a thread has read and no longer needs; see Scheduler::Restate.
  void set_restates(bool restates);
  // While it is muted, the observer is told no steps of a logged run.
  void set_muted(bool is_muted);
  // Why no finding can be believed any more, or null.
  const char* distrust() const { return distrust_; }
  // Whether the target has asked which thread it is on, so that they differ.
  bool tells_threads_apart() const { return tells_threads_apart_; }

  // --- For the runtime, on a fiber.
  int ThreadIndex() {
    tells_threads_apart_ = true;
    return machine_.scheduler.running_id();
  }
  // Brackets a call of the target. Its end waits for the buffer to drain.
  [[gnu::always_inline]] void BeginCall(const Call& call) {
    machine_.scheduler.NoteCallBoundary();
    heap_.BeginCall();
    if (is_logged() || is_observed()) NoteInvocation(call);
  }
  // The same in a quick run that nobody observes.
  void BeginUnseenCall() {
    machine_.scheduler.NoteQuickCallBoundary();
    heap_.BeginCall();
  }
  void EndCall(const Call& call, Result result) {
    foreign_.LeaveIfRunning();
    if (is_logged() || is_observed()) NoteReturn(call, result);
  }

  // Runs instrumented code that is no part of the process, as a user's specification is.
  static void StepOutside(absl::FunctionRef<void()> work) noexcept;

  void Notify(const Event& event) const { machine_.Notify(event); }
  bool is_observed() const { return machine_.listening != nullptr; }
  bool is_logged() const { return machine_.log != nullptr; }
  void NoteMappingPastEnd();
  [[noreturn]] void Refuse(std::string what);
  // The target may not mind `what`, so it is refused only if a finding follows.
  void Distrust(const char* what) { distrust_ = what; }

  const Options& options() const { return options_; }

  const shadow::Model& model() const { return model_; }
  Scheduler& scheduler() { return machine_.scheduler; }
  shadow::ShadowMemory& memory() { return machine_.memory; }
  VolatileMemory& volatile_memory() { return machine_.volatile_memory; }
  ReadWatch& watch() { return machine_.watch; }
  StateHash& state() { return state_; }
  const StateHash& state() const { return state_; }
  ForeignCode& foreign() { return foreign_; }
  Files& files() { return files_; }
  Flushes& flushes() { return flushes_; }
  HeapBlocks& heap() { return heap_; }
  LockWords& locks() { return locks_; }
  Accesses& accesses() { return accesses_; }
  LoopWatch& loops() { return loops_; }
  Surroundings& surroundings() { return surroundings_; }

 private:
  friend class Shortcuts;

  template <typename Proceed>
  const Stop& Run(Proceed proceed);
  void PrepareQuickRun();
  const Stop& RunLogged(shadow::PersistLog& log, absl::FunctionRef<const Stop&()> run);
  void ListenToLoggedRun();
  void NoteInvocation(const Call& call);
  void NoteReturn(const Call& call, Result result);

  static inline Process* current_ = nullptr;

  Options options_;

  const shadow::Model& model_;
  Surroundings surroundings_;
  std::vector<uint64_t> beginnings_;  // Of each era of the chain under way, by the wall clock.
  Observer* observer_ = nullptr;
  bool is_muted_ = false;
  bool restates_ = false;
  bool tells_threads_apart_ = false;
  const char* distrust_ = nullptr;

  Machine machine_;
  StateHash state_;
  ForeignCode foreign_;
  Files files_;
  Flushes flushes_;
  HeapBlocks heap_;
  LockWords locks_;
  Accesses accesses_;
  LoopWatch loops_{machine_, state_, foreign_};
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_PROCESS_H_
