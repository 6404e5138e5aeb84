#ifndef CRASHLINE_FUZZ_SEARCH_WORKERS_H_
#define CRASHLINE_FUZZ_SEARCH_WORKERS_H_

#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace crashline::fuzz {

// A worker's way to its parent.
class Outbox {
 public:
  explicit Outbox(int descriptor) : descriptor_(descriptor) {}

  // `text` has no zero byte in it.
  void Send(char topic, absl::string_view text) const;

 private:
  int descriptor_;
};

struct WorkerReport {
  struct Message {
    char topic;
    std::string text;
  };

  std::vector<Message> messages;
  // How it ended by its own doing, unless that was by EndWorker.
  std::string death;
  // Or else how it was ended from outside, which says nothing about the target.
  std::string gap;
};

// Runs `work` in `count` child processes, which die with their parent, and
// calls `tick` some ten times a second until all have ended. A worker exits
// when `work` returns, or by EndWorker. One that stays well past the deadline
// is killed.
absl::StatusOr<std::vector<WorkerReport>> RunWorkers(
    int count, absl::FunctionRef<void(int index, const Outbox&)> work,
    absl::FunctionRef<void()> tick);
[[noreturn]] void EndWorker();

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_SEARCH_WORKERS_H_
