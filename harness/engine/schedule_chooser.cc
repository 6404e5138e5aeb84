#include "harness/engine/schedule_chooser.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace crashline::harness {
namespace {

int PickBit(uint64_t mask, Random& random) {
  for (uint64_t skip = random.Below(std::popcount(mask)); skip > 0; --skip) mask &= mask - 1;
  return std::countr_zero(mask);
}

Move DrainAnyExit(const Crossroads& crossroads, int thread, Random& random) {
  return Move::Drain(thread, PickBit(crossroads.memory->buffer(thread).Exits(), random));
}

}  // namespace

Move SteadyChooser::Choose(const Crossroads& crossroads) {
  if ((crossroads.ready & Bit(crossroads.last)) != 0) return Move::Run(crossroads.last);
  if (crossroads.ready != 0) return Move::Run(std::countr_zero(crossroads.ready));
  return Move::Drain(std::countr_zero(crossroads.memory->buffered_threads()));
}

RandomChooser::RandomChooser(uint64_t seed)
    : random_(seed),
      switch_odds_(uint64_t{4} << random_.Below(6)),
      switch_odds_after_store_(uint64_t{2} << random_.Below(3)),
      linger_odds_(random_.OneIn(4) ? 1 : uint64_t{2} << random_.Below(5)) {}

Move RandomChooser::Choose(const Crossroads& crossroads) {
  const uint64_t buffered = crossroads.memory->buffered_threads();
  if (crossroads.ready == 0 || (buffered != 0 && random_.OneIn(4 * switch_odds_))) {
    return DrainAnyExit(crossroads, PickBit(buffered, random_), random_);
  }
  int thread = crossroads.last;
  const uint64_t others = crossroads.ready & ~Bit(thread);
  const uint64_t odds = crossroads.steps[thread].kind == Step::Kind::kStart ? 3
                        : crossroads.published ? switch_odds_after_store_
                                               : switch_odds_;
  if (others == crossroads.ready || (others != 0 && random_.OneIn(odds)))
    return Move::Run(PickBit(others, random_));
  if (crossroads.AwaitsDrain(thread) ||
      ((buffered & Bit(thread)) != 0 && !random_.OneIn(linger_odds_))) {
    return DrainAnyExit(crossroads, thread, random_);
  }
  return Move::Run(thread);
}

PctChooser::PctChooser(uint64_t seed, int calls) : random_(seed), priority_seed_(random_.Next()) {
  // The number of choices is not known ahead, so guess at it too.
  const uint64_t length = uint64_t{8} * std::max(calls, 1) << random_.Below(4);
  const uint64_t depth = 1 + random_.Below(kMaxChangePoints);
  for (uint64_t i = 0; i < depth; ++i) change_points_[i] = 1 + random_.Below(length);
}

int64_t PctChooser::Priority(int thread, bool of_buffer) const {
  // A demoted thread takes its buffer down with it.
  if (demotions_[thread] != 0) return -2 * demotions_[thread] + static_cast<int>(of_buffer);
  return static_cast<int64_t>(Mix(priority_seed_ + 2 * thread + static_cast<int>(of_buffer)) >> 1);
}

Move PctChooser::Choose(const Crossroads& crossroads) {
  if (std::find(change_points_.begin(), change_points_.end(), ++choices_) != change_points_.end())
    demotions_[crossroads.last] = ++demoted_;
  int64_t highest = INT64_MIN;
  Move move;
  for (const bool of_buffer : {false, true}) {
    for (uint64_t left = of_buffer ? crossroads.memory->buffered_threads() : crossroads.ready;
         left != 0; left &= left - 1) {
      const int thread = std::countr_zero(left);
      if (Priority(thread, of_buffer) < highest) continue;
      highest = Priority(thread, of_buffer);
      move = of_buffer ? Move::Drain(thread) : Move::Run(thread);
    }
  }
  // One entry at a time, so that a change point can fall between two.
  return move.kind == Move::Kind::kDrain || crossroads.AwaitsDrain(move.thread)
             ? DrainAnyExit(crossroads, move.thread, random_)
             : move;
}

Move StallChooser::Choose(const Crossroads& crossroads) {
  if (crossroads.published && calls_left_ <= 0 && (was_locked_ || !counts_only_locked_) &&
      --stores_left_ == 0)
    stalled_ |= Bit(thread_);
  const uint64_t buffered = crossroads.memory->buffered_threads();
  const uint64_t movable = crossroads.ready | buffered;
  if ((movable & ~stalled_) == 0) stalled_ = 0;
  if ((movable & ~stalled_ & Bit(thread_)) == 0) TurnTo(movable & ~stalled_);

  was_locked_ = false;
  if ((buffered & Bit(thread_)) != 0) return DrainAnyExit(crossroads, thread_, random_);
  const Step::Kind step = crossroads.steps[thread_].kind;
  was_locked_ = step == Step::Kind::kFence;
  calls_left_ -= static_cast<int>(step == Step::Kind::kStart);
  return Move::Run(thread_);
}

void StallChooser::TurnTo(uint64_t threads) {
  thread_ = PickBit(threads, random_);
  stores_left_ = 0;
  const bool is_first_turn =
      (std::exchange(had_turn_, had_turn_ | Bit(thread_)) & Bit(thread_)) == 0;
  // Somebody has to get far enough to tell what it saw.
  if (!is_first_turn || thread_ >= static_cast<int>(workload_.size()) ||
      (std::has_single_bit(threads) && !random_.OneIn(4)))
    return;
  const uint64_t calls = workload_[thread_].size();
  calls_left_ = static_cast<int64_t>(random_.OneIn(4) ? 1 + random_.Below(calls) : calls);
  // Most structures publish a change with one of a call's first locked instructions.
  counts_only_locked_ = random_.OneIn(2);
  stores_left_ =
      static_cast<int64_t>(1 + random_.Below(1 + random_.Below(counts_only_locked_ ? 3 : 16)));
}

ScheduleChooser::ScheduleChooser(const Schedule& schedule, const Workload& workload)
    : schedule_(schedule),
      holds_(~schedule.seed),
      random_(schedule.seed),
      pct_(schedule.seed, CountCalls(workload)),
      stall_(schedule.seed, workload) {
  if (schedule.strategy == Schedule::Strategy::kAim) aim_.emplace(schedule.seed, workload);
  if (schedule.strategy == Schedule::Strategy::kWindow) window_.emplace(schedule.seed);
}

Move ScheduleChooser::Choose(const Crossroads& crossroads) {
  // A move that does not fit is skipped, which keeps most of a schedule useful
  // after a call or a line of the target has gone.
  while (next_ < schedule_.script.size()) {
    const Move move = schedule_.script[next_++];
    if (crossroads.Allows(move)) return move;
  }
  return strategy().Choose(crossroads);
}

Move ScheduleChooser::Tear(const WideStore& store) {
  if (next_ == schedule_.script.size()) return strategy().Tear(store);
  return store.Takes(schedule_.script[next_]) ? schedule_.script[next_++] : store.InOrder();
}

Move ScheduleChooser::Hold(std::span<const Move> others) {
  if (next_ < schedule_.script.size())
    return schedule_.script[next_].kind == Move::Kind::kHold ? schedule_.script[next_++]
                                                             : Move::InPlace();
  // The seed also picks how often stores move.
  if (others.empty() || &strategy() == &steady_ ||
      !holds_.OneIn(uint64_t{2} << Mix(schedule_.seed) % 3))
    return Move::InPlace();
  return others[holds_.OneIn(2) ? 0 : holds_.Below(others.size())];
}

Chooser& ScheduleChooser::strategy() {
  if (schedule_.strategy == Schedule::Strategy::kRandom) return random_;
  if (schedule_.strategy == Schedule::Strategy::kPct) return pct_;
  if (schedule_.strategy == Schedule::Strategy::kStall) return stall_;
  if (aim_) return *aim_;
  if (window_) return *window_;
  return steady_;
}

Schedule::Strategy RandomStrategy(Random& random, bool follows_warm_up) {
  using enum Schedule::Strategy;
  if (follows_warm_up && !random.OneIn(4)) return kAim;
  return random.OneIn(2) ? kStall : random.OneIn(4) ? kPct : kRandom;
}

}  // namespace crashline::harness
