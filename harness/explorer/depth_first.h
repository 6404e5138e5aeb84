#ifndef CRASHLINE_HARNESS_EXPLORER_DEPTH_FIRST_H_
#define CRASHLINE_HARNESS_EXPLORER_DEPTH_FIRST_H_

#include <array>
#include <cstdint>
#include <deque>
#include <vector>

#include "harness/engine/chain.h"
#include "harness/engine/run_scenario.h"
#include "harness/explorer/conflicts.h"
#include "harness/explorer/futures.h"
#include "harness/explorer/order_budget.h"
#include "harness/explorer/prospects.h"
#include "harness/process/threads/chooser.h"

namespace crashline::harness {

// None of these changes what a search can find.
struct Reductions {
  bool states = true;      // Of runs that reach one state, one goes on.
  bool steps = true;       // Steps that commute are tried in one order.
  bool workloads = true;   // Threads are interchangeable, and a crash is judged once.
  bool histories = true;   // Those that leave the oracle in one state are one; see Prospects.
  bool lookalikes = true;  // Crashes that the next calls cannot tell apart are one; see Likeness.
  bool pasts = true;       // What a thread has read and no longer needs is no part of its state.

  static Reductions None() { return {false, false, false, false, false, false}; }
};

// Visits every schedule of one era, a run at a time. It goes back to a checkpoint, and replays
// the way from there to the last open choice, as CHESS does (Musuvathi and Qadeer). With reduction,
// it:
//
// - abandons a run at a state that an earlier one reached, even one of another workload;
// - starts threads that have the same calls in one order, as SPORE does (Kokologiannakis,
//   Marmanis and Vafeiadis, PLDI 2024);
// - starts a call as late and returns it as early as it can, since that only
//   makes the oracle stricter;
// - runs no thread past a clflush that leads its buffer, and lets one of a clean
//   line go at once: nobody can see the thread meanwhile, and a later flush
//   would only persist more. (A real allocator would wait for the flush too.)
// - does not stop at a quiet load (see Conflicts). When a place turns out not to
//   be quiet, the era's search starts again;
// - takes a thread whose next lap of a wait is futile for blocked (see WaitLoops), until a count
//   of such laps is seen to be read (see Tallies);
// - does not tear a volatile store until another thread is seen to touch its bytes
//   while it is buffered;
// - tries no other move once one suffices. A move does if it commutes with all
//   that could happen while it waits, and takes no image away from a crash. It is
//   then a persistent set (Godefroid, 1996). What could happen is known from the
//   Future of the state after the move, as in stateful DPOR (Yang, Chen,
//   Gopalakrishnan and Kirby, 2008). Unlike there, a Future is kept for each way
//   of waiting, so a store does not race with those who can only come after it.
class DepthFirstChooser final : public Chooser, public Observer {
 public:
  DepthFirstChooser(Chain& chain, const Judge& judge, Reductions reductions)
      : chain_(chain),
        judge_(judge),
        reductions_(reductions),
        prospects_(chain),
        fences_order_(!chain.settings().model->rules().sfence_waits) {}

  // Leaves nothing of earlier searches but that these places are not quiet.
  void Unlearn(absl::Span<const Place* const> racy_places);
  std::vector<const Place*> RacyPlaces() const { return conflicts_.RacyPlaces(); }
  // Forgets the states so far. The workloads until the next call must have one start.
  void Forget(size_t workers, bool may_crash);
  // Starts on a workload, which must outlive its runs. States of two `variant`s never meet.
  void Begin(const Workload& workload, uint64_t variant, bool has_twins);
  // Runs the era in the next way; as Chain::Record.
  bool Run();
  // Call when the chain has run anything else since the last run.
  void DropCheckpoints() { checkpoints_used_ = 0; }
  // Prepares the next run, if there is one.
  bool Advance();

  Move Choose(const Crossroads& crossroads) override;
  bool skips_futile_laps() const override { return reductions_.steps && !laps_matter_; }
  Move Tear(const WideStore& store) override;
  Move Hold(std::span<const Move> others) override;
  void OnPause() override;
  void OnEvent(const Event& event) override;

  // The moment from which this run differs from the last.
  uint64_t new_from() const { return new_from_; }
  Prospects& prospects() { return prospects_; }
  // Whether any run so far left out an order of stores; see OrderBudget.
  bool skipped_orders() const { return skipped_orders_; }

 private:
  // How often a kind of move has sufficed, less how often it has not.
  using Score = int8_t;

  struct Option {
    Move move;
    bool needs_drain = false;  // It cannot happen while its thread's buffer waits.
    bool may_suffice = false;
    bool streams = false;  // It drains a non-temporal store.
    uint32_t score = 0;    // In scores_.
  };

  struct Choice {
    uint32_t state = VisitedStates::kNone;
    uint32_t position = 0;  // In script_.
    uint32_t first_option = 0;
    uint32_t option = 0;  // The one being tried.
    uint32_t first_touch = 0;
    Moment moment;
    int starting = -1;
    OrderBudget budget;
    bool is_tear = false;  // It lies within the move of an earlier choice.
    Future future;         // By the options tried so far.
  };

  // An access between one choice and the next.
  struct Touch {
    Conflicts::Id access;
    uint8_t thread;
  };

  static constexpr int kScoreBits = 12;
  static constexpr Conflicts::Id kUnseen = UINT32_MAX;

  // Moves between two checkpoints. To save one costs about as much as half as many do.
  static constexpr size_t kCheckpointDistance = 8;

  void StartOver();
  void BeginRun();
  void EndRun(bool finished);
  bool MustRestart() const;
  bool IsForced(const Crossroads& crossroads, Move& move);
  bool IsQuiet(const Place* place) const { return !had_foreign_code_ && conflicts_.IsQuiet(place); }
  bool LeadsWithFlush(const Crossroads& crossroads, int thread) const;
  uint64_t HashState(uint64_t held_back);
  void OpenChoice(uint32_t state);
  void OfferMoves(const Crossroads& crossroads, uint64_t held_back);
  void OfferDrains(const shadow::StoreBuffer& buffer, int thread);
  void NoteSeenHalfDone(const Event& event);
  void Offer(Option option, const Place* place);
  Move TakeOption(const Crossroads* crossroads);
  void Touches(uint8_t thread, Area bytes, bool is_write);
  void EndMove();
  bool Unwind(Choice& choice);

  Chain& chain_;
  const Judge& judge_;
  Reductions reductions_;
  Prospects prospects_;
  bool fences_order_;
  std::array<Score, size_t{1} << kScoreBits> scores_ = {};  // By a hash of the kind and the place.
  bool skipped_orders_ = false;

  // Since Forget.
  size_t workers_ = 0;
  bool may_crash_ = true;
  bool had_foreign_code_ = false;
  bool laps_matter_ = false;
  Conflicts conflicts_;
  VisitedStates visited_;

  // Of the current workload.
  const Workload* workload_ = nullptr;
  uint64_t variant_ = 0;
  uint64_t twins_ = 0;  // A bit for each thread with the same calls as the one before it.
  std::vector<Choice> path_;
  std::vector<Option> options_;
  std::vector<Touch> touches_;
  std::vector<Move> script_;  // Up to the last choice, forced moves too.
  // Where in it the run came round to a state on its own way. To stop there would hide an endless
  // loop, so from then on threads keep their pasts, and the loop unrolls.
  size_t unrolled_at_ = SIZE_MAX;
  // Along that script. The ones past those in use are kept for their capacity.
  std::deque<Chain::Checkpoint> checkpoints_;
  size_t checkpoints_used_ = 0;

  // Of the current run.
  size_t position_ = 0;
  bool is_replaying_ = false;
  uint64_t new_from_ = 0;
  int starting_ = -1;  // The thread whose call has not yet taken a visible step.
  int mover_ = -1;     // The index in path_ of the move under way.
  bool has_move_ended_ = false;
  uint64_t unseen_steps_ = 0;
  OrderBudget budget_;
  Future future_;  // Of where it ended.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_DEPTH_FIRST_H_
