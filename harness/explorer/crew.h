#ifndef CRASHLINE_HARNESS_EXPLORER_CREW_H_
#define CRASHLINE_HARNESS_EXPLORER_CREW_H_

#include <cstdint>
#include <optional>

#include "absl/strings/string_view.h"

namespace crashline::harness {

// What the jobs of one search share: its tasks, which are numbered in the order in which one job
// would do them, and their results. Make it before the jobs' processes are forked.
class Crew {
 public:
  explicit Crew(int jobs);
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew();

  // If a job dies between these two, its task is lost, and the others go on.
  void Join(int job);
  void Leave();

  // The first task that no job has taken, if it is below `end` and wanted.
  std::optional<uint64_t> Take(uint64_t end);
  // The one that this process took last.
  uint64_t task() const { return task_; }
  // False if there is no room.
  bool Finish(absl::string_view result);
  // Gives that task up, and all after it.
  void Stop();

  // It is empty if the task is lost.
  std::optional<absl::string_view> ResultOf(uint64_t task) const;
  bool IsWanted(uint64_t task) const;
  bool has_stopped() const { return !IsWanted(UINT64_MAX - 1); }
  void LookForDeadJobs();

 private:
  struct Board;

  int jobs_;
  Board* board_;
  int job_ = 0;
  uint64_t task_ = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_CREW_H_
