#ifndef CRASHLINE_HARNESS_PROCESS_H_
#define CRASHLINE_HARNESS_PROCESS_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "crashline/options.h"
#include "harness/observer.h"
#include "harness/read_watch.h"
#include "harness/scheduler.h"
#include "harness/settings.h"
#include "harness/volatile_memory.h"
#include "shadow_pm/shadow_memory.h"

namespace crashline::harness {

// The simulated process: its threads and its memory. The hooks in runtime/ come
// here. A run is logged, with store buffers and a chooser, or else it is a
// quick one, whose writes to the pool are undone with the process.
class Process final : private shadow::ShadowMemory::Listener {
 public:
  // Of the operating system, as far as a target can tell.
  struct Surroundings {
    int era = 0;
    uint64_t nanoseconds = 0;
    uint64_t random = 0;
    uint64_t thread_keys = 0;
    uint64_t files_opened = 0;
  };

  struct Snapshot {
    VolatileMemory::Snapshot memory;
    Scheduler::Snapshot threads;
    Surroundings surroundings;
  };

  explicit Process(const Settings& settings);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process() override;

  // Null unless a fiber is running.
  static Process* current() { return current_; }

  // --- For the harness, between runs.
  // The process dies, and a new one starts for this era.
  void Restart(int era);
  // Store buffers must be empty.
  Snapshot Save() const;
  void Restore(const Snapshot& snapshot);
  const Stop& RunLogged(uint64_t awaited, shadow::PersistLog& log, Chooser& chooser);
  const Stop& RunQuickly(uint64_t awaited);
  // A quick run of one function while the other threads stand still. It leaves
  // no trace in memory.
  const Stop& Inspect(int thread, void (*body)(void*), void* argument);
  void set_observer(Observer* observer) { observer_ = observer; }
  // Why no finding can be believed any more, or null.
  const char* distrust() const { return distrust_; }
  // Equal for two points of an era from which the same can happen.
  uint64_t Hash() const;
  uint64_t foreign_calls() const { return foreign_calls_; }
  // Counts the steps that depend on more than their events show.
  uint64_t unseen_steps() const { return unseen_steps_ + scheduler_.parks(); }
  // Whether the target has asked which thread it is on, so that they differ.
  bool tells_threads_apart() const { return tells_threads_apart_; }

  // --- For the runtime, on a fiber.
  void Load(uintptr_t address, size_t size, const Place* place);
  void LoadAnywhere(const Place* place);
  // The target writes memory itself, between these two.
  void BeforeWrite(uintptr_t address, size_t size, WriteKind kind, const Place* place);
  void AfterWrite() {
    if (scheduler_.running().writes_announced != 0) FinishWrite();
  }
  // Writes on the target's behalf. `bytes` may be its memory, but not overlap.
  void Write(uintptr_t address, const void* bytes, size_t size, const Place* place);
  void Persist(Instruction instruction, uintptr_t address, const Place* place);
  // A clwb of each line in the range.
  void WriteBack(uintptr_t address, size_t size, const Place* place);
  // Drains the thread's buffer, and completes its write-backs.
  void Fence(const Place* place);
  // A change to the allocators' state, which is visible and durable at once.
  void WriteMetadata(uintptr_t address, uint64_t value);
  // The thread has learnt something that decides what it does next.
  void NoteInput(uint64_t value);
  // It has acted on other threads in a way that no event shows.
  void NoteUnseenStep() { ++unseen_steps_; }
  int ThreadIndex() {
    tells_threads_apart_ = true;
    return scheduler_.running_id();
  }
  // Brackets a call of the target. Its end waits for the buffer to drain.
  void BeginCall(const Call& call);
  void EndCall(const Call& call, Result result);

  // Uninstrumented code sees no buffered stores, and may not write the pool.
  void EnterForeignCode(const Place* call);
  void LeaveForeignCode();
  bool in_foreign_code() const { return in_foreign_code_; }
  // Memory of the C++ runtime that belongs to one thread: a thrown exception.
  void AllowWrites(Area area) { allowed_.push_back(area); }

  void Notify(Event event) {
    event.thread = scheduler_.running_id();
    if (listening_ != nullptr) listening_->OnEvent(event);
  }
  bool is_observed() const { return listening_ != nullptr; }
  bool is_logged() const { return log_ != nullptr; }
  [[noreturn]] void Refuse(std::string what);
  // The target may not mind `what`, so it is refused only if a finding follows.
  void Distrust(const char* what) { distrust_ = what; }

  const Options& options() const { return options_; }
  Scheduler& scheduler() { return scheduler_; }
  shadow::ShadowMemory& memory() { return memory_; }
  VolatileMemory& volatile_memory() { return volatile_; }
  ReadWatch& watch() { return watch_; }
  Surroundings& surroundings() { return surroundings_; }

 private:
  enum class Reach : uint8_t {
    kPrivate,      // No other thread can see it, or it cannot be modelled.
    kSharedStack,  // Not buffered, as its frame may be gone before it drains.
    kShared,
  };

  static constexpr size_t kMaxWriteBytes = 256;
  static constexpr size_t kMaxPendingWrites = 16;

  // Inline assembly may have several between its two hooks.
  struct PendingWrite {
    uintptr_t address;
    size_t size;
    WriteKind kind;
    Reach reach;
    const Place* place;
    std::array<uint8_t, kMaxWriteBytes> bytes;  // The old ones, and then the new.
  };

  void OnCommit(const shadow::StoreBuffer::Entry& entry) override;
  const Stop& Run(uint64_t awaited, Chooser* chooser);
  void ShareStackIfPointedTo(uint64_t value);
  Reach ReachOf(uintptr_t address);
  Reach ReachOfWrite(uintptr_t address, size_t size);
  void WriteQuickly(uintptr_t address, size_t size, Reach reach);
  void FinishWrite();
  void Issue(uintptr_t address, const uint8_t* bytes, size_t size, WriteKind kind, Reach reach,
             const Place* place);
  void NoteValueRead(uintptr_t address, size_t size, const Place* place);
  void Execute(Instruction instruction, uintptr_t address, const Place* site);
  void RepairAfter(const Place* place, uintptr_t address, bool is_site);

  static inline Process* current_ = nullptr;

  Options options_;
  Treatments treatments_;
  Repair repair_;
  shadow::ShadowMemory memory_;
  VolatileMemory volatile_;
  Scheduler scheduler_;
  ReadWatch watch_;
  Surroundings surroundings_;
  std::vector<Area> allowed_;

  shadow::PersistLog* log_ = nullptr;  // Null in a quick run.
  Observer* observer_ = nullptr;
  Observer* listening_ = nullptr;  // The observer, if it wants this run.
  shadow::ContentHash volatile_hash_;
  uint64_t unseen_hash_ = 0;  // Of how memory that is not tracked came about.
  uint32_t serial_ = 0;
  bool in_foreign_code_ = false;
  uint64_t foreign_calls_ = 0;
  uint64_t unseen_steps_ = 0;
  bool tells_threads_apart_ = false;
  const char* distrust_ = nullptr;

  std::array<std::array<PendingWrite, kMaxPendingWrites>, shadow::kMaxThreads> pending_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_H_
