#ifndef CRASHLINE_HARNESS_PROCESS_PROCESS_H_
#define CRASHLINE_HARNESS_PROCESS_PROCESS_H_

#include <cstdint>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "crashline/options.h"
#include "harness/process/state/surroundings.h"
#include "harness/process/steps/accesses.h"
#include "harness/process/steps/foreign_code.h"
#include "harness/process/steps/fresh_bytes.h"
#include "harness/process/steps/loop_watch.h"
#include "harness/scenario/settings.h"

namespace crashline::harness {

struct TargetObject {
  static constexpr Role kRole = Role::kEssential;

  void* object = nullptr;  // The instance of the user's class.
};

// The parts that a simulated process is made of. This class only ends, saves, restores and hashes
// them together; Runner runs them, and the hooks in runtime/ each go to one of them.
class Process final : public Machine {
 public:
  Options options;
  const shadow::Model& model;

  Surroundings surroundings;
  Fields<TargetObject> target;
  ForeignCode foreign{*this};
  Files files;
  Persister persister;
  Inserter inserter;
  Flushes flushes{*this, files, persister, inserter};
  HeapBlocks heap;
  FreshBytes fresh_bytes{*this};
  LockWords locks{*this, options};
  Sharing sharing{*this};
  Accesses accesses;
  LoopWatch loops{*this};

 private:
  // The one list of the process's state. It is reset in this order and restored in the reverse,
  // as buffered stores lie over memory, and undone stores may hold locks.
  using Parts = std::tuple<StoreBuffers&, VolatileMemory&, LockWords&, Threads&, Stacks&,
                           Surroundings&, Fields<TargetObject>&, Choices&, Scheduler&, StepBudget&,
                           Traces&, Fields<StoreSerials>&, Inserter&, HeapBlocks&, Sharing&>;
  template <typename... Each>
  static std::tuple<typename Each::Saved...> SavedOf(std::tuple<Each&...>);

 public:
  using Snapshot = decltype(SavedOf(std::declval<Parts>()));

  explicit Process(const Settings& settings);
  ~Process() override { Restart(0); }

  // Null unless a fiber is running.
  static Process* current() { return current_; }

  // The process dies, and a new one starts for this era.
  void Restart(int era);
  // Between runs: saves the process for later eras to start from. Its buffered stores first drain.
  void SaveAsStart(Snapshot& snapshot);
  // In a pause of a run. False if the process holds something that cannot be copied.
  bool SaveMidRun(Snapshot& snapshot);
  // Call just after Restart, with persistent memory as it was.
  void Restore(const Snapshot& snapshot);
  uint64_t Hash(Role last) const override;

  // --- On a fiber.
  [[noreturn]] void Refuse(std::string what);
  [[noreturn]] void RefuseForLackOfRoom(const char* what);

 private:
  friend class Runner;

  Parts parts() {
    return {buffers,   volatile_memory, locks,  threads, stacks,   surroundings, target, choices,
            scheduler, budget,          traces, serials, inserter, heap,         sharing};
  }
  void Save(Snapshot& snapshot);
  // The next era begins at the next midnight, so that the wall clock does not run backwards.
  void DateNextEra();

  static inline Process* current_ = nullptr;

  std::vector<uint64_t> beginnings_;  // Of each era of the chain under way, by the wall clock.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_PROCESS_H_
