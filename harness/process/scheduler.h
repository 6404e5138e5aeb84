#ifndef CRASHLINE_HARNESS_PROCESS_SCHEDULER_H_
#define CRASHLINE_HARNESS_PROCESS_SCHEDULER_H_

#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <optional>
#include "crashline/volatile.h"
#include "harness/process/chooser.h"
#include "harness/process/fiber.h"
#include "harness/process/observer.h"
#include "harness/process/spin_detector.h"
#include "harness/process/waits.h"
#include "harness/scenario/stop.h"
#include "shadow_pm/memory/shadow_memory.h"

extern "C" crashline::FastPath crashline_rt_fast_path;
// Whether no call has returned for so long that each step is examined.
extern "C" bool crashline_rt_is_overdue;
extern "C" bool crashline_rt_is_logged;
extern "C" bool crashline_rt_wants_marks;
extern "C" bool crashline_rt_restates;

namespace crashline::harness {

// When a wait gives up, in nanoseconds since the process began.
struct Deadline {
  static constexpr uint64_t kNever = UINT64_MAX;

  uint64_t at = kNever;
  // Whether the other threads could be held up for that long, so that it may pass at any step.
  bool is_near = false;
};

// What the runtime keeps for a simulated thread.
struct Thread {
  // For a place in a library's header, the user's line that led there.
  const Place* UserPlace(const Place* at) const {
    return at != nullptr && at->is_in_library && caller != nullptr ? caller : at;
  }

  // It may have changed what only it can see, so what it has read must not be forgotten.
  void KeepPast() { kept_past = hash; }

  void (*body)(void*) = nullptr;
  void* argument = nullptr;
  // Of all that the thread has read in its call, which decides its registers and stack.
  uint64_t hash = 0;
  uint64_t kept_past = 0;
  uint64_t wake_filter = 0;  // While it is parked: the lines whose change wakes it.
  uintptr_t waits_on = 0;    // The word that it is blocked on, or else last read in the pool.
  int yields = 0;
  int origin = kMainThread;  // The thread in whose call or recovery it was started.

  uintptr_t queue = 0;     // While it is in one: the wait queue,
  uint32_t wake_bits = 0;  // the wake-ups that are meant for it,
  uint64_t ticket = 0;     // and its place in line.
  uint64_t deadline = 0;

  const Place* place = nullptr;    // The last one passed.
  const Place* caller = nullptr;   // The last call from the user's code into a library's header.
  const Place* site = nullptr;     // The outermost site entered.
  const Place* foreign = nullptr;  // The call of uninstrumented code under way.
  const Place* interrupted = nullptr;  // That call, while it calls back into a hook.
  uint8_t writes_announced = 0;
  uint8_t writes_issued = 0;
  void* system_call = nullptr;  // The last one; see runtime/files/system_call.h.
  uintptr_t thread_locals = 0;
  uintptr_t library_state = 0;  // See runtime/libc/thread_record.h.
  bool stack_is_shared = false;
  Author author = Author::kTarget;
  internal::Heap heap = internal::Heap::kUsual;
  uint64_t blocked_signals = 0;
};

// The running thread, while its plainest steps may take the shortcuts of shortcuts.h; else null.
// Whatever could make that wrong sets it to null, and the next step looks again.
inline Thread* unhindered_thread = nullptr;

// Runs threads as fibers, one at a time, as a Chooser directs.
class Scheduler {
 public:
  struct Snapshot {
    struct Suspended {
      int id;
      Thread thread;
      Step step;
      Fiber fiber;
      std::string stack;
    };
    std::vector<Suspended> threads;
    uint64_t used = 0;
    uint64_t ready = 0;
    uint64_t parked = 0;
    uint64_t blocked = 0;
    uint64_t queued = 0;
    uint64_t timed = 0;
  };

  // A Snapshot of a run that is paused.
  struct Checkpoint {
    Snapshot threads;
    std::vector<SpinDetector> spins;  // Of the live ones; any more are left over.
    std::optional<Waits> waits;
    uint64_t awaited = 0;
    int running = 0;
    bool published = false;
    uint64_t steps_spent = 0;
    uint64_t choices_made = 0;
    int64_t fuel = 0;
    int64_t fuel_given = 0;
  };

  // Looks at each step that is taken beyond the budget, and glances at a few before.
  class Examiner {
   public:
    enum class Answer : uint8_t { kNotYet, kEndless, kCannotTell };

    virtual ~Examiner() = default;
    // In a glance the threads need not take turns.
    virtual void Begin(std::optional<uint64_t> work_of_glance) = 0;
    // The running thread's registers are on its stack.
    virtual Answer Examine(uintptr_t stack_pointer) = 0;
  };

  explicit Scheduler(shadow::ShadowMemory& memory) : memory_(memory) {}

  // --- For the harness, between runs.
  void Reset();
  void Save(Snapshot& snapshot) const;
  void Restore(const Snapshot& snapshot);
  // A thread that runs again keeps its thread-locals.
  void Start(int id, void (*body)(void*), void* argument);
  // Runs until the awaited threads are done. Without a chooser, threads take
  // turns in long slices and stores are visible at once.
  const Stop& Run(uint64_t awaited, Chooser* chooser);
  // As Start and a Run without a chooser, for the first thread of a process.
  const Stop& RunFirst(int id, void (*body)(void*), void* argument);
  // The first choice after so many recorded moves is put off, for a call of Chooser::OnPause.
  void PauseAt(size_t moves) { pause_at_ = moves; }
  bool CanBeSaved() const;
  void Save(Checkpoint& checkpoint) const;
  // Goes on with the run from there. Memory must be as it was.
  const Stop& Resume(const Checkpoint& checkpoint, Chooser& chooser);
  // Empties the buffers in an order that the chooser picks. False if it gives up.
  bool Settle(Chooser& chooser);
  void set_max_steps(uint64_t steps) { max_steps_ = steps; }
  uint64_t max_steps() const { return max_steps_; }
  // After so many choices without a return, threads take turns. A chooser may
  // starve a thread, and only a fair schedule may call a loop endless.
  static constexpr uint64_t kUsualPatience = 4096;
  void set_patience(uint64_t choices) { patience_ = choices; }
  // Of all runs so far, in units of one load in a quick run.
  uint64_t work() const { return work_; }
  void set_examiner(Examiner* examiner) { examiner_ = examiner; }
  // Where the chooser's moves and a hash of what it was offered go.
  void RecordInto(std::vector<Move>* moves, uint64_t* fingerprint) {
    moves_ = moves, fingerprint_ = fingerprint;
  }

  // --- For the runtime, on a fiber.
  int running_id() const { return running_; }
  Thread& running() { return *running_thread_; }
  const Thread& running() const { return *running_thread_; }
  Thread& thread(int id) { return threads_[id]; }
  SpinDetector& spin() { return *spins_[running_]; }

  // Returns when it is this thread's turn to take the step.
  void Await(Step::Kind kind, const Place* place);
  // The same for a step that reads; it does not stop in a spin loop.
  void AwaitRead(Step::Kind kind, const Place* place, uintptr_t address);
  // Sleeps until the word at `address` is stored to. The buffer must be empty.
  void Block(uintptr_t address);
  // The same, but false if it gave up.
  bool BlockUntil(uintptr_t address, Deadline deadline);

  // Wait queues, as the kernel has for futexes: no store wakes a thread in one.
  void Enqueue(uintptr_t queue, uint32_t wake_bits);
  // Sleeps until it is woken, which it may be already. False if it gave up.
  bool SleepInQueue(Deadline deadline);
  // Each returns how many threads it took from the queue. The chooser says which.
  int WakeQueue(uintptr_t queue, int most, uint32_t wake_bits);
  int MoveQueue(uintptr_t queue, int most, uintptr_t other_queue);
  void NoteTime(uint64_t now) {
    if (timed_ != 0) ExpireWaits(now);
  }

  // The thread has nothing to do for now, so a fair schedule runs the others.
  void Yield();
  void NoteVisibleStore(uintptr_t address) {
    published_ = true;
    if ((parked_ | blocked_) != 0) Wake(address);
    if (waits_.has_any()) waits_.NoteVisibleStore(address);
  }
  bool has_sleepers() const { return (parked_ | blocked_) != 0; }
  void BeginLap(uintptr_t loop, bool is_repeat);
  // A function that keeps all its state in values takes the first's result at its start. It gives
  // that and a hash of its live values to the second, which forgets what the thread read since.
  uint64_t EnterFrame() { return may_restate() ? running().hash = Mix(running().hash + 1) : 0; }
  void Restate(uint64_t frame, uint64_t values) {
    if (frame != 0 && may_restate())
      running().hash = Mix(frame + Mix(values)) + running().kept_past * kGoldenRatio;
  }
  // The running thread has changed memory.
  void NoteProgress() { spin().NoteProgress(), waits_.Leave(running_); }
  Waits& waits() { return waits_; }
  Move Tear(const WideStore& store);
  Move Hold(std::span<const Move> others);
  // Whether no other thread is left to see what the running one does.
  bool is_alone() const { return ((ready_ | parked_ | blocked_) & ~Bit(running_)) == 0; }
  // Returns -1 if too many are alive.
  int Spawn(void (*body)(void*), void* argument);
  [[noreturn]] void ExitThread();

  void Spend(int64_t steps) {
    if ((crashline_rt_fast_path.fuel -= steps) < 0) Refuel();
  }
  void NoteQuickCallBoundary() {
    steps_spent_ = choices_made_ = 0;
    crashline_rt_is_overdue = false;
    Thread& thread = running();
    thread.site = thread.caller = nullptr;
    thread.stack_is_shared = false;
    thread.yields = 0;
    if (timed_ != 0) ExpireBackgroundWaits();
  }
  void NoteCallBoundary() {
    NoteQuickCallBoundary();
    if (chooser_ == nullptr) return;
    running().kept_past = 0;
    spin().Restart();
    waits_.Leave(running_);
  }
  [[noreturn]] void Halt(Stop::Kind kind, std::string detail, uintptr_t address = 0);

  // Equal for two points from which the threads would do the same.
  uint64_t Hash() const;
  uint64_t used_threads() const { return used_; }
  uint64_t ready_threads() const { return ready_; }
  uint64_t runnable_threads() const { return ready_ | parked_ | timed_; }
  uint64_t live_threads() const { return ready_ | parked_ | blocked_; }
  std::string SaveStack(int id) const { return std::string(fibers_[id].LiveStack()); }
  // How often any thread has gone to sleep.
  uint64_t parks() const { return parks_; }
  // Whether any run so far had a spin loop, or choices that the chooser was not offered.
  bool met_spin_loop() const { return met_spin_loop_; }
  bool overrode_chooser() const { return overrode_chooser_; }

 private:
  // How many steps a thread takes between looks at the budget.
  static constexpr int64_t kSliceSteps = 4096;

  static void Enter();
  static void EnterByCall();
  void RunBody();
  void Prepare(int id, void (*body)(void*), void* argument);
  void BeginRun(uint64_t awaited);
  void Attach(Chooser* chooser);
  const Stop& EndRun();
  const Stop& Proceed(Chooser* chooser);
  // Picks moves until one runs a thread, and returns that thread.
  int PickThread();
  int PickFairly();
  void Reschedule();
  void Park(uint64_t wake_filter);
  void Wake(uintptr_t address);
  void MakeReady(int id);
  bool Suspend(Deadline deadline);
  uint64_t InQueue(uintptr_t queue, uint32_t wake_bits) const;
  uint64_t PickWaiters(uint64_t waiters, int most);
  void ExpireWaits(uint64_t now);
  void ExpireFirstWait();
  void ExpireBackgroundWaits();
  void SetRunning(int id) { running_ = id, running_thread_ = &threads_[id]; }
  bool is_fair() const;
  // The laps of a spin leave the hash alone, and the examiner must find equal stacks.
  bool may_restate() { return !spin().spinning() && !crashline_rt_is_overdue; }
  void Refuel();
  void ChargeSteps();
  void CountWork();
  void BeginExamining(std::optional<uint64_t> work_of_glance);
  void TakeOverdueStep(uintptr_t stack_pointer);
  [[noreturn]] void ReturnToHarness();

  shadow::ShadowMemory& memory_;
  std::array<Thread, shadow::kMaxThreads> threads_;
  std::array<Step, shadow::kMaxThreads> steps_;
  std::array<Fiber, shadow::kMaxThreads> fibers_;
  // Made on first use, as touching them all would slow every command's start.
  std::array<std::unique_ptr<SpinDetector>, shadow::kMaxThreads> spins_;
  Waits waits_;
  Fiber harness_;

  // A bit for each thread. A used one that is in none of the others is done.
  uint64_t used_ = 0;
  uint64_t ready_ = 0;
  uint64_t parked_ = 0;   // Spins or sleeps; runs again if nothing else can.
  uint64_t blocked_ = 0;  // Cannot run until it is woken.
  uint64_t queued_ = 0;   // Is in a wait queue, whether or not it has gone to sleep.
  uint64_t timed_ = 0;    // Waits with a deadline that is not near, and has not passed.
  uint64_t awaited_ = 0;
  int running_ = kMainThread;
  Thread* running_thread_ = &threads_[kMainThread];

  Chooser* chooser_ = nullptr;
  std::vector<Move>* moves_ = nullptr;
  uint64_t* fingerprint_ = nullptr;
  bool published_ = false;
  size_t pause_at_ = SIZE_MAX;
  bool is_paused_ = false;
  bool is_called_ = false;  // The harness waits in Fiber::Call.
  Stop stop_;

  // Since a call last began or returned.
  uint64_t steps_spent_ = 0;
  uint64_t choices_made_ = 0;
  uint64_t max_steps_ = 0;
  uint64_t patience_ = kUsualPatience;
  uint64_t work_ = 0;
  int64_t fuel_given_ = 0;
  Examiner* examiner_ = nullptr;
  Stop overdue_;  // Where the budget ran out.
  uint64_t tickets_ = 0;
  uint64_t parks_ = 0;
  bool met_spin_loop_ = false;
  bool overrode_chooser_ = false;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_SCHEDULER_H_
