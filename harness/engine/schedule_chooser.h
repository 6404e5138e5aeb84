#ifndef CRASHLINE_HARNESS_ENGINE_SCHEDULE_CHOOSER_H_
#define CRASHLINE_HARNESS_ENGINE_SCHEDULE_CHOOSER_H_

#include <array>
#include <cstdint>
#include <optional>

#include "harness/engine/aim_chooser.h"
#include "harness/engine/window_chooser.h"
#include "harness/process/threads/chooser.h"
#include "harness/scenario/scenario.h"
#include "shadow_pm/mix.h"

namespace crashline::harness {

// Stays with a thread for as long as it can run, and drains only when it must.
class SteadyChooser final : public Chooser {
 public:
  Move Choose(const Crossroads& crossroads) override;
  Move Tear(const WideStore& store) override { return store.InOrder(); }
};

// A random walk, whose seed also picks how restless it is. It prefers to switch
// just after a store became visible: the store is not durable yet, and a thread
// that acts on it now is how most of these structures fail.
class RandomChooser final : public Chooser {
 public:
  explicit RandomChooser(uint64_t seed);

  Move Choose(const Crossroads& crossroads) override;
  Move Tear(const WideStore& store) override { return RandomTear(store, random_); }

 private:
  Random random_;
  // Each happens at one choice in this many.
  uint64_t switch_odds_;
  uint64_t switch_odds_after_store_;
  uint64_t linger_odds_;  // The thread runs on ahead of its buffer.
};

// Burckhardt, Kothari, Musuvathi and Nagarakatte's PCT (ASPLOS 2010), with each
// store buffer as one more thread. The seed also picks the depth.
class PctChooser final : public Chooser {
 public:
  PctChooser(uint64_t seed, int calls);

  Move Choose(const Crossroads& crossroads) override;
  Move Tear(const WideStore& store) override { return RandomTear(store, random_); }

 private:
  static constexpr int kMaxChangePoints = 4;

  int64_t Priority(int thread, bool of_buffer) const;

  Random random_;
  uint64_t priority_seed_;
  uint64_t choices_ = 0;
  std::array<uint64_t, kMaxChangePoints> change_points_ = {};
  std::array<int8_t, shadow::kMaxThreads> demotions_ = {};  // 0 for none; later is lower.
  int8_t demoted_ = 0;
};

// Runs the threads one after another, and stalls each just after one of its
// stores, most often in its last call. The next thread then has all its calls
// in which to rely on that store before it is durable.
class StallChooser final : public Chooser {
 public:
  StallChooser(uint64_t seed, const Workload& workload) : random_(seed), workload_(workload) {}

  Move Choose(const Crossroads& crossroads) override;
  Move Tear(const WideStore& store) override { return RandomTear(store, random_); }

 private:
  void TurnTo(uint64_t threads);

  Random random_;
  const Workload& workload_;
  uint64_t stalled_ = 0;
  uint64_t had_turn_ = 0;

  // Of the thread whose turn it is.
  int thread_ = kMainThread;
  int64_t calls_left_ = 0;   // To begin before its stores count.
  int64_t stores_left_ = 0;  // Until it stalls; at 0 it never does.
  bool counts_only_locked_ = false;
  bool was_locked_ = false;  // Its last move.
};

// Follows a Schedule: its script while that fits, then its strategy.
class ScheduleChooser final : public Chooser {
 public:
  ScheduleChooser(const Schedule& schedule, const Workload& workload);

  Move Choose(const Crossroads& crossroads) override;
  Move Tear(const WideStore& store) override;
  Move Hold(std::span<const Move> others) override;
  bool allows_late_starts() const override { return schedule_.has_late_starts; }

 private:
  Chooser& strategy();

  const Schedule& schedule_;
  size_t next_ = 0;
  Random holds_;
  SteadyChooser steady_;
  RandomChooser random_;
  PctChooser pct_;
  StallChooser stall_;
  std::optional<AimChooser> aim_;
  std::optional<WindowChooser> window_;
};

Schedule::Strategy RandomStrategy(Random& random, bool follows_warm_up = false);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_SCHEDULE_CHOOSER_H_
