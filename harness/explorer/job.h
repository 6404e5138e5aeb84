#ifndef CRASHLINE_HARNESS_EXPLORER_JOB_H_
#define CRASHLINE_HARNESS_EXPLORER_JOB_H_

#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "harness/explorer/crew.h"
#include "harness/explorer/explorer.h"
#include "harness/explorer/packing.h"

namespace crashline::harness {

inline constexpr char kTooManyCrashStates[] =
    "there were too many crash states to go on from them all";

// One process's part in a search. Each job goes through the same rounds of tasks, takes the next
// free task whenever it has none, and reads all results when a round ends. A task depends on
// earlier rounds alone, so the search is the same for any number of jobs.
class Job {
 public:
  Job(Chain& chain, const ExploreOptions& options);
  ~Job() { crew_.Leave(); }

  // One round. `work` returns false to stop the search, and so does this.
  bool Share(uint64_t tasks, absl::FunctionRef<bool(uint64_t task, Packer& result)> work,
             absl::FunctionRef<void(uint64_t task, Unpacker& result)> take);

  // In a task: before each execution, before other work, and after a step of the chain has failed.
  // Each returns whether to go on.
  bool MayRun();
  bool MayContinue() { return !is_over_ && (++work_ % kWorkBetweenPolls != 1 || Poll()); }
  bool TakeVerdict();
  bool is_over() const { return is_over_; }

  // A gap that does not stop the search.
  void NoteGap(const char* gap) { result_.gap = gap; }
  void NoteSkippedOrders() { result_.skipped_orders = true; }
  void NoteCovered(Size size);
  absl::StatusOr<Exploration> Conclude();

 private:
  static constexpr uint64_t kWorkBetweenPolls = 1024;

  bool Poll();
  bool IsStillWanted();
  // Adds up what the finished tasks before `end` cost, as far as there is no hole in them.
  void Tally(uint64_t end);
  // False if the search stopped first.
  bool AwaitTasksBefore(uint64_t end);
  uint64_t executions() const {
    return spent_ + chain_.status().counts().executions - executions_before_;
  }
  bool RunOutOfExecutions();
  void NoteUntriedSchedules();

  Chain& chain_;
  const ExploreOptions& options_;
  std::optional<Crew> own_crew_;
  Crew& crew_;

  uint64_t first_task_ = 0;  // Of the next round.
  uint64_t tallied_ = 0;
  uint64_t spent_ = 0;              // The executions of the tasks before that one.
  uint64_t executions_before_ = 0;  // Of the chain, when the task began.
  uint64_t work_ = 0;
  bool is_over_ = false;
  Exploration result_;
  absl::Status status_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_JOB_H_
