#include "harness/explorer/depth_first.h"

#include <algorithm>
#include <bit>

#include "harness/explorer/enumeration.h"

namespace crashline::harness {
namespace {

constexpr int kScoreLimit = 16;

}  // namespace

void DepthFirstChooser::Unlearn(absl::Span<const Place* const> racy_places) {
  conflicts_.SetRacyPlaces(racy_places);
  scores_ = {};
}

void DepthFirstChooser::Forget(size_t workers, bool may_crash) {
  workers_ = reductions_.steps ? workers : 0;
  may_crash_ = may_crash;
  had_foreign_code_ = (chain_.process().foreign.calls() > 0);
  laps_matter_ = chain_.process().waits.tallies().laps_matter();
  conflicts_.Clear();
  visited_.Clear(workers_);
}

void DepthFirstChooser::Begin(const Workload& workload, uint64_t variant, bool has_twins) {
  workload_ = &workload;
  variant_ = variant;
  twins_ = 0;
  for (size_t thread = 1; has_twins && thread < workload.size(); ++thread) {
    if (AreAlike(chain_.settings().target->spec(), workload[thread - 1], workload[thread]))
      twins_ |= Bit(static_cast<int>(thread));
  }
  StartOver();
}

void DepthFirstChooser::StartOver() {
  path_.clear();
  options_.clear();
  touches_.clear();
  script_.clear();
  DropCheckpoints();
}

bool DepthFirstChooser::Run() {
  BeginRun();
  while (checkpoints_used_ > 0 && checkpoints_[checkpoints_used_ - 1].moves > script_.size())
    --checkpoints_used_;
  if (!chain_.eras().record().log().CanBeCut()) DropCheckpoints();
  const Chain::Checkpoint* from =
      checkpoints_used_ == 0 ? nullptr : &checkpoints_[checkpoints_used_ - 1];
  position_ = from == nullptr ? 0 : from->moves;
  if (unrolled_at_ > script_.size() || path_.empty()) unrolled_at_ = SIZE_MAX;
  chain_.runner().set_rehashes(reductions_.pasts && position_ <= unrolled_at_);
  Choices& choices = chain_.process().choices;
  // Any other observer would miss the steps that are skipped.
  if (reductions_.steps && chain_.runner().has_one_observer()) {
    chain_.runner().set_muted(is_replaying_);
    choices.PauseAt(position_ + kCheckpointDistance);
  }
  const bool finished =
      from == nullptr ? chain_.Record(*workload_, *this) : chain_.Resume(*from, *this);
  choices.PauseAt(SIZE_MAX);
  chain_.runner().set_muted(false);
  chain_.runner().set_rehashes(false);
  EndRun(finished);
  return finished;
}

void DepthFirstChooser::OnPause() {
  if (checkpoints_used_ == checkpoints_.size()) checkpoints_.emplace_back();
  if (chain_.Save(checkpoints_[checkpoints_used_])) ++checkpoints_used_;
  chain_.process().choices.PauseAt((is_replaying_ ? position_ : script_.size()) +
                                   kCheckpointDistance);
}

void DepthFirstChooser::BeginRun() {
  is_replaying_ = !path_.empty();
  // What uninstrumented code keeps is known only by how it came about.
  is_replaying_ ? prospects_.Rewind(path_.back().moment.history_events)
                : prospects_.Begin(*workload_, !reductions_.histories || had_foreign_code_);
  new_from_ = 0;
  starting_ = mover_ = -1;
  budget_ = {};
  future_ = Future();
}

void DepthFirstChooser::EndRun(bool finished) {
  EndMove();
  if (future_.workers() == workers_) return;
  // An era may end while a thread of the target could still run, and a failure hides the rest.
  const bool is_at_rest = finished && chain_.process().threads.sets().ready == 0;
  future_ = Future(workers_, is_at_rest ? Footprint() : Footprint::Anything());
}

// Whether something that the search took for granted has turned out false.
bool DepthFirstChooser::MustRestart() const {
  return conflicts_.found_race() ||
         laps_matter_ != chain_.process().waits.tallies().laps_matter() ||
         had_foreign_code_ != (chain_.process().foreign.calls() > 0);
}

bool DepthFirstChooser::Advance() {
  if (MustRestart()) {
    Forget(workers_, may_crash_);
    StartOver();
    return true;
  }
  for (; !path_.empty(); path_.pop_back()) {
    Choice& choice = path_.back();
    if (!Unwind(choice)) {
      if (++choice.option < options_.size()) {
        script_.resize(choice.position);
        return true;
      }
      future_ = choice.future;
    }
    if (choice.state != VisitedStates::kNone) visited_.Finish(choice.state, future_);
    options_.resize(choice.first_option);
  }
  return false;
}

// Takes future_ back over the option that was tried. Returns whether that suffices.
bool DepthFirstChooser::Unwind(Choice& choice) {
  if (choice.is_tear) {
    choice.future |= future_;
    return false;
  }
  const Option& option = options_[choice.option];
  const size_t thread = option.move.thread;
  Footprint rivals = Footprint::Unknown();
  for (size_t i = choice.first_touch; i < touches_.size(); ++i) {
    const Touch touch = touches_[i];
    if (touch.access == kUnseen) {
      future_.Add(Footprint::Anything(), workers_);
      continue;
    }
    // A non-temporal store also races with those that its own thread has buffered.
    future_.Add(conflicts_.FootprintOf(touch.access), option.streams ? workers_ : touch.thread);
    if (touch.thread == thread) rivals |= conflicts_.RivalsOf(touch.access);
  }
  touches_.resize(choice.first_touch);

  if (thread < workers_) {
    const bool runs = option.move.kind == Move::Kind::kRun;
    const bool suffices =
        option.may_suffice &&
        !rivals.Meets(runs ? future_.WhileStopped(thread) : future_.WhileUndrained(thread));
    Score& score = scores_[option.score];
    score = static_cast<Score>(std::clamp(score + (suffices ? 1 : -1), -kScoreLimit, kScoreLimit));
    if (suffices) return true;
    if (runs) future_.WhileStopped(thread) = {};
    if (option.needs_drain) future_.WhileUndrained(thread) = {};
  }
  choice.future |= future_;
  return false;
}

Move DepthFirstChooser::Choose(const Crossroads& crossroads) {
  if (is_replaying_) {
    if (position_ == unrolled_at_) chain_.runner().set_rehashes(false);
    return position_ < script_.size() ? script_[position_++] : TakeOption(&crossroads);
  }
  if (MustRestart()) return {Move::Kind::kAbandon};
  if (Move move; reductions_.steps && IsForced(crossroads, move)) return script_.emplace_back(move);
  EndMove();
  for (uint64_t left = crossroads.memory->buffered_threads(); left != 0; left &= left - 1)
    budget_.NoteExits(crossroads.memory->buffer(std::countr_zero(left)).Exits());
  const uint64_t held_back = twins_ & ~(prospects_.started_threads() << 1);
  VisitedStates::Visited visited;
  if (reductions_.states) visited = visited_.Visit(HashState(held_back));
  if (visited.is_open && reductions_.pasts && unrolled_at_ == SIZE_MAX) {
    unrolled_at_ = script_.size();
    chain_.runner().set_rehashes(false);
    visited = visited_.Visit(HashState(held_back));
  }
  if (visited.future != nullptr) {
    future_ = *visited.future;
    return {Move::Kind::kAbandon};
  }
  OpenChoice(visited.state);
  OfferMoves(crossroads, held_back);
  return TakeOption(&crossroads);
}

Move DepthFirstChooser::Tear(const WideStore& store) {
  if (is_replaying_ && position_ < script_.size()) return script_[position_++];
  if (!is_replaying_) {
    if (!store.is_persistent && IsQuiet(store.place)) return script_.emplace_back(store.InOrder());
    OpenChoice(VisitedStates::kNone);
    path_.back().is_tear = true;
    options_.push_back({store.InOrder()});
    if (store.has_direction && budget_.AllowsDescending(store))
      options_.push_back({{Move::Kind::kDescending}});
    const OtherTears others = ListOtherTears(store);
    if (budget_.allows_unusual()) {
      for (const Move move : others.moves) options_.push_back({move});
    }
    skipped_orders_ |= !others.are_all || (!others.moves.empty() && !budget_.allows_unusual());
  }
  const Move move = TakeOption(nullptr);
  budget_.NoteTear(store, move);
  return move;
}

Move DepthFirstChooser::Hold(std::span<const Move> others) {
  if (is_replaying_ && position_ < script_.size()) return script_[position_++];
  if (!is_replaying_) {
    OpenChoice(VisitedStates::kNone);
    path_.back().is_tear = true;
    options_.push_back({Move::InPlace()});
    for (const Move move : others.first(budget_.allows_unusual() ? others.size() : 0))
      options_.push_back({move});
    skipped_orders_ |= !budget_.allows_unusual();
  }
  const Move move = TakeOption(nullptr);
  budget_.NoteHold(move);
  return move;
}

bool DepthFirstChooser::IsForced(const Crossroads& crossroads, Move& move) {
  // Any step of a call may end the era, and so stop the threads that the target started.
  const bool may_stop_others =
      ((crossroads.ready | crossroads.memory->buffered_threads()) & kTargetsOwnThreads) != 0;
  const uint64_t ready = crossroads.ready & ~(laps_matter_ ? 0 : crossroads.futile);
  if (ready == 0 && crossroads.memory->buffered_threads() == 0) {
    move = Move::Run(std::countr_zero(crossroads.ready));
    return true;
  }
  for (uint64_t left = may_stop_others ? ready & kTargetsOwnThreads : ready; left != 0;
       left &= left - 1) {
    const int thread = std::countr_zero(left);
    const Step& step = crossroads.steps[thread];
    move = Move::Run(thread);
    if ((step.kind == Step::Kind::kLoad && IsQuiet(step.place)) ||
        (step.kind == Step::Kind::kReturn && !crossroads.AwaitsDrain(thread)))
      return true;
  }
  for (uint64_t left = crossroads.memory->buffered_threads(); left != 0; left &= left - 1) {
    const int thread = std::countr_zero(left);
    move = Move::Drain(thread);
    if (LeadsWithFlush(crossroads, thread) &&
        (!may_crash_ || crossroads.memory->IsLineDurable(
                            crossroads.memory->buffer(thread).entries()[0].piece.address)))
      return true;
  }
  // Only if the call has done nothing yet that could have been earlier.
  const int thread = std::exchange(starting_, -1);
  if (thread != crossroads.last || (ready & Bit(thread)) == 0 ||
      crossroads.steps[thread].kind == Step::Kind::kStart)
    return false;
  move = Move::Run(thread);
  return (crossroads.memory->buffered_threads() & Bit(thread)) == 0;
}

bool DepthFirstChooser::LeadsWithFlush(const Crossroads& crossroads, int thread) const {
  const auto& entries = crossroads.memory->buffer(thread).entries();
  return !entries.empty() && entries[0].kind == shadow::StoreBuffer::Kind::kClflush &&
         reductions_.steps && !had_foreign_code_;
}

uint64_t DepthFirstChooser::HashState(uint64_t held_back) {
  const uint64_t mode = held_back << 16 | variant_ << 8 |
                        static_cast<uint64_t>(unrolled_at_ != SIZE_MAX) << 7 | budget_.Hash();
  // With no crash to come, what is durable does not count.
  const shadow::PersistLog& log = chain_.eras().record().log();
  const uint64_t pool = may_crash_ || !judge_.is_black_box() ? log.hash() : log.content_hash();
  return Mix(chain_.process().Hash(Role::kTrace) + Mix(pool) + prospects_.Hash() + judge_.Hash() +
             mode * kGoldenRatio);
}

void DepthFirstChooser::OpenChoice(uint32_t state) {
  const auto first_option = static_cast<uint32_t>(options_.size());
  path_.push_back({.state = state,
                   .position = static_cast<uint32_t>(script_.size()),
                   .first_option = first_option,
                   .option = first_option,
                   .first_touch = static_cast<uint32_t>(touches_.size()),
                   .moment = chain_.eras().record().end(),
                   .starting = starting_,
                   .budget = budget_,
                   .future = Future(workers_)});
}

void DepthFirstChooser::OfferMoves(const Crossroads& crossroads, uint64_t held_back) {
  const uint64_t ready =
      crossroads.ready & ~held_back & ~(skips_futile_laps() ? crossroads.futile : 0);
  // Among equals the last thread comes first, so that early runs have few switches.
  for (uint64_t left =
           std::rotr(crossroads.ready | crossroads.memory->buffered_threads(), crossroads.last);
       left != 0; left &= left - 1) {
    const int thread = (std::countr_zero(left) + crossroads.last) % shadow::kMaxThreads;
    OfferDrains(crossroads.memory->buffer(thread), thread);
    if ((ready & Bit(thread)) == 0 || crossroads.AwaitsDrain(thread) ||
        LeadsWithFlush(crossroads, thread))
      continue;
    const Step& step = crossroads.steps[thread];
    Offer({.move = Move::Run(thread),
           .needs_drain = step.kind == Step::Kind::kFence,
           .may_suffice = step.kind != Step::Kind::kStart},
          step.place);
  }
}

void DepthFirstChooser::OfferDrains(const shadow::StoreBuffer& buffer, int thread) {
  for (uint64_t exits = buffer.Exits(); exits != 0; exits &= exits - 1) {
    const int index = std::countr_zero(exits);
    const bool streams =
        buffer.entries()[index].kind == shadow::StoreBuffer::Kind::kNonTemporalStore;
    if (streams && index != 0 && !budget_.AllowsOvertaking()) {
      skipped_orders_ = true;
      continue;
    }
    // A non-temporal store does not wait for its buffer, nor the buffer for it.
    Offer({.move = Move::Drain(thread, index),
           .needs_drain = !streams,
           .may_suffice = !streams && index == 0,
           .streams = streams},
          buffer.entries()[0].piece.place);
  }
}

// Those that are likeliest to suffice come first.
[[gnu::always_inline]] inline void DepthFirstChooser::Offer(Option option, const Place* place) {
  const uint64_t key = place == nullptr ? 0 : place->key;
  option.score = (2 * key + static_cast<int>(option.move.kind)) * kGoldenRatio >> (64 - kScoreBits);
  // What uninstrumented code writes is not seen, so it may race with anything.
  option.may_suffice &= !had_foreign_code_;
  size_t index = options_.size();
  options_.emplace_back();
  for (; index > path_.back().first_option &&
         scores_[options_[index - 1].score] < scores_[option.score];
       --index)
    options_[index] = options_[index - 1];
  options_[index] = option;
}

// `crossroads` is null for a tear.
Move DepthFirstChooser::TakeOption(const Crossroads* crossroads) {
  const Choice& choice = path_.back();
  const Move move = script_.emplace_back(options_[choice.option].move);
  if (std::exchange(is_replaying_, false)) {
    chain_.runner().set_muted(false);
    new_from_ = chain_.eras().record().end().number();
    unseen_steps_ = chain_.process().threads.unseen_steps();
    has_move_ended_ = false;
    starting_ = choice.starting;
    budget_ = choice.budget;
    mover_ = static_cast<int>(path_.size()) - 1;
    while (mover_ >= 0 && path_[mover_].is_tear) --mover_;
  }
  if (crossroads == nullptr) return move;
  if (options_[choice.option].streams && move.entry != 0) budget_.NoteOvertaking();
  mover_ = static_cast<int>(path_.size()) - 1;
  has_move_ended_ = false;
  unseen_steps_ = chain_.process().threads.unseen_steps();
  starting_ =
      move.kind == Move::Kind::kRun && crossroads->steps[move.thread].kind == Step::Kind::kStart
          ? move.thread
          : -1;
  return move;
}

// The move under way is over, though forced ones of other threads may follow it.
void DepthFirstChooser::EndMove() {
  if (mover_ < 0) return;
  const Choice& choice = path_[mover_];
  const bool has_unseen_steps = unseen_steps_ != chain_.process().threads.unseen_steps();
  unseen_steps_ = chain_.process().threads.unseen_steps();
  if (has_unseen_steps) touches_.push_back({kUnseen, 0});
  if (std::exchange(has_move_ended_, true)) return;
  const auto& events = chain_.eras().record().log().events();
  if (has_unseen_steps ||
      (may_crash_ && std::any_of(events.begin() + choice.moment.log_events, events.end(),
                                 [](const auto& event) { return event.is_write_back; })))
    options_[choice.option].may_suffice = false;
}

}  // namespace crashline::harness
