#ifndef CRASHLINE_HARNESS_DEPTH_FIRST_H_
#define CRASHLINE_HARNESS_DEPTH_FIRST_H_

#include <cstdint>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "harness/chain.h"
#include "harness/chooser.h"
#include "harness/run_scenario.h"

namespace crashline::harness {

// None of these changes what a search can find.
struct Reductions {
  bool states = true;     // Of runs that reach one state, one goes on.
  bool steps = true;      // Steps that commute are tried in one order.
  bool workloads = true;  // Threads are interchangeable, and a crash is judged once.

  static Reductions None() { return {false, false, false}; }
};

// Visits every schedule of one era, a run at a time. It replays the way to the
// last open choice, as CHESS does (Musuvathi and Qadeer), and with reduction:
//
// - abandons a run at a state that an earlier one reached;
// - starts a call as late and returns it as early as it can, since that only
//   makes the oracle stricter;
// - runs no thread past a clflush that leads its buffer, and lets one of a clean
//   line go at once: nobody can see the thread meanwhile, and a later flush
//   would only persist more;
// - does not stop at a quiet load. A place in the source is quiet until some
//   run stores to a word after another thread's load there has read it. A quiet
//   load runs as early as it can, so any store that could race with it does
//   come after it in some run. The era's search then starts again.
class DepthFirstChooser final : public Chooser, public Observer {
 public:
  DepthFirstChooser(Chain& chain, const Judge& judge, Reductions reductions)
      : chain_(chain), judge_(judge), reductions_(reductions) {}

  // Starts on a new era or workload.
  void Reset();
  void BeginRun();
  // Prepares the next run, if there is one.
  bool Advance();

  Move Choose(const Crossroads& crossroads) override;
  bool TearsDescending() override;
  void OnEvent(const Event& event) override;

  // The moment from which this run differs from the last.
  uint64_t new_from() const { return new_from_; }

 private:
  struct Choice {
    uint32_t first_move;  // In moves_.
    uint32_t count;
    uint32_t taken;
  };

  struct QuietLoad {
    uintptr_t begin;
    uintptr_t end;
    const Place* place;
    int thread;
  };

  bool IsForced(const Crossroads& crossroads, Move& move);
  bool IsQuiet(const Step& step) const;
  const shadow::Piece* LeadingFlush(const Crossroads& crossroads, int thread) const;
  void OfferMoves(const Crossroads& crossroads);
  Move TakeChoice();

  Chain& chain_;
  const Judge& judge_;
  Reductions reductions_;
  absl::flat_hash_set<const Place*> racy_;
  absl::flat_hash_set<uint64_t> seen_;
  std::vector<Choice> path_;
  std::vector<Move> moves_;
  bool must_restart_ = false;
  bool had_foreign_code_ = false;

  // Of the current run.
  size_t depth_ = 0;
  uint64_t new_from_ = 0;
  int starting_ = -1;  // The thread whose call has not yet taken a visible step.
  std::vector<QuietLoad> quiet_loads_;
  uint64_t quiet_hash_ = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_DEPTH_FIRST_H_
