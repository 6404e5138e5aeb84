// Tells an endless loop from long work, once a call has used up its steps. The
// threads then take turns step by step, and there are two kinds of proof:
//
// - All stacks, registers and memory come back to an earlier state, with no
//   input on the way, and each thread that can run has run.
// - Each such thread stays in one loop, and all that decides the loop's course
//   repeats from lap to lap. The pass names those values (pass/loops.cc), so a
//   count of misses that no exit depends on does not hide the repetition.
//
// An earlier short look may find the first proof, or the second for a thread that is alone.

#ifndef CRASHLINE_HARNESS_PROCESS_STEPS_LOOP_WATCH_H_
#define CRASHLINE_HARNESS_PROCESS_STEPS_LOOP_WATCH_H_

#include <array>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "harness/process/steps/machine.h"

namespace crashline::harness {

class LoopWatch final : public Examiner {
 public:
  explicit LoopWatch(Machine& machine) : machine_(machine) { machine_.budget.set_examiner(this); }

  void Begin(std::optional<uint64_t> work_of_short_look) override;
  Answer Examine(uintptr_t stack_pointer) override;
  void NoteLoop(uintptr_t loop, LoopEvent event, uint64_t value);

 private:
  using Hashes = std::array<uint64_t, shadow::kMaxThreads>;

  // The state that later ones are compared with. It moves on after twice as long
  // each time, as in Brent's search for a cycle.
  struct Anchor {
    uint64_t states = 0;      // Of states_.
    uint64_t essentials = 0;  // The hash of all that is in neither memory nor a stack.
    Hashes suspended = {};
    uint64_t threads_run = 0;
    // What was overwritten since, and how far each record of writes has been read.
    std::vector<shadow::Piece> overwritten = {};
    absl::flat_hash_set<std::pair<uintptr_t, size_t>> listed = {};
    size_t undo_mark = 0;
    size_t log_mark = 0;
  };

  struct Laps {
    void Add(uint64_t hash);
    bool Repeat() const;

    std::vector<uint64_t> hashes;
    std::vector<uint32_t> borders;  // Knuth, Morris and Pratt's table of them.
    uint64_t current = 0;
    bool has_begun = false;
    bool was_left = false;
  };

  void DropAnchor();
  bool IsAtAnchor();
  bool IsMemoryAsAtAnchor();
  bool AllLapsRepeat() const;
  uint64_t HashSuspended(int thread);

  Machine& machine_;

  bool is_short_look_ = false;
  uint64_t ever_runnable_ = 0;
  uint64_t work_ = 0;
  uint64_t next_answer_at_ = 0;
  uint64_t next_anchor_at_ = 0;
  Hashes states_ = {};  // By thread: its stack and registers at its last step.
  uint64_t states_sum_ = 0;
  Anchor anchor_;
  bool has_repeated_ = false;
  std::map<std::pair<int, uintptr_t>, Laps> laps_;  // By thread and loop.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_STEPS_LOOP_WATCH_H_
