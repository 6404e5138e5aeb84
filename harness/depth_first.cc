#include "harness/depth_first.h"

#include <algorithm>
#include <bit>

namespace crashline::harness {
namespace {

// Past this the search goes on without remembering more, which only slows it.
constexpr size_t kMaxStates = size_t{50} << 20;

}  // namespace

void DepthFirstChooser::Reset() {
  seen_.clear();
  path_.clear();
  moves_.clear();
  must_restart_ = false;
  had_foreign_code_ = (chain_.process().foreign_calls() > 0);
}

void DepthFirstChooser::BeginRun() {
  depth_ = 0;
  new_from_ = 0;
  starting_ = -1;
  quiet_loads_.clear();
  quiet_hash_ = 0;
}

bool DepthFirstChooser::Advance() {
  if (must_restart_ || had_foreign_code_ != (chain_.process().foreign_calls() > 0)) {
    Reset();
    return true;
  }
  while (!path_.empty() && ++path_.back().taken == path_.back().count) {
    moves_.resize(path_.back().first_move);
    path_.pop_back();
  }
  return !path_.empty();
}

Move DepthFirstChooser::Choose(const Crossroads& crossroads) {
  if (must_restart_) return {Move::Kind::kAbandon};
  Move move;
  if (reductions_.steps && IsForced(crossroads, move)) return move;
  if (depth_ == path_.size()) {
    if (reductions_.states) {
      const uint64_t state = chain_.Hash() + judge_.Hash() + quiet_hash_;
      if (seen_.size() < kMaxStates ? !seen_.insert(state).second : seen_.contains(state))
        return {Move::Kind::kAbandon};
    }
    OfferMoves(crossroads);
  }
  move = TakeChoice();
  starting_ =
      move.kind == Move::Kind::kRun && crossroads.steps[move.thread].kind == Step::Kind::kStart
          ? move.thread
          : -1;
  return move;
}

bool DepthFirstChooser::IsForced(const Crossroads& crossroads, Move& move) {
  for (uint64_t left = crossroads.ready; left != 0; left &= left - 1) {
    const int thread = std::countr_zero(left);
    const Step& step = crossroads.steps[thread];
    move = Move::Run(thread);
    if (IsQuiet(step) || (step.kind == Step::Kind::kReturn && !crossroads.AwaitsDrain(thread)))
      return true;
  }
  for (uint64_t left = crossroads.memory->buffered_threads(); left != 0; left &= left - 1) {
    const int thread = std::countr_zero(left);
    const shadow::Piece* flush = LeadingFlush(crossroads, thread);
    move = Move::Drain(thread);
    if (flush != nullptr && crossroads.memory->IsLineDurable(flush->address)) return true;
  }
  // Only if the call has done nothing yet that could have been earlier.
  const int thread = std::exchange(starting_, -1);
  if (thread != crossroads.last || (crossroads.ready & Bit(thread)) == 0 ||
      crossroads.steps[thread].kind == Step::Kind::kStart)
    return false;
  move = Move::Run(thread);
  return (crossroads.memory->buffered_threads() & Bit(thread)) == 0;
}

const shadow::Piece* DepthFirstChooser::LeadingFlush(const Crossroads& crossroads,
                                                     int thread) const {
  const auto& entries = crossroads.memory->buffer(thread).entries();
  const bool leads = !entries.empty() && entries[0].kind == shadow::StoreBuffer::Kind::kClflush;
  return leads && reductions_.steps && !had_foreign_code_ ? &entries[0].piece : nullptr;
}

// What uninstrumented code writes is not seen, so it may race with any load.
bool DepthFirstChooser::IsQuiet(const Step& step) const {
  return step.kind == Step::Kind::kLoad && !had_foreign_code_ && !racy_.contains(step.place);
}

void DepthFirstChooser::OfferMoves(const Crossroads& crossroads) {
  const uint32_t first = moves_.size();
  // The last thread comes first, so that early runs have few switches.
  for (uint64_t left =
           std::rotr(crossroads.ready | crossroads.memory->buffered_threads(), crossroads.last);
       left != 0; left &= left - 1) {
    const int thread = (std::countr_zero(left) + crossroads.last) % shadow::kMaxThreads;
    for (uint64_t exits = crossroads.memory->buffer(thread).Exits(); exits != 0;
         exits &= exits - 1) {
      moves_.push_back(Move::Drain(thread, std::countr_zero(exits)));
    }
    if ((crossroads.ready & Bit(thread)) != 0 && !crossroads.AwaitsDrain(thread) &&
        LeadingFlush(crossroads, thread) == nullptr)
      moves_.push_back(Move::Run(thread));
  }
  path_.push_back({first, static_cast<uint32_t>(moves_.size() - first), 0});
}

Move DepthFirstChooser::TakeChoice() {
  const Choice& choice = path_[depth_++];
  if (depth_ == path_.size() && choice.taken > 0) new_from_ = chain_.era().end().number();
  return moves_[choice.first_move + choice.taken];
}

bool DepthFirstChooser::TearsDescending() {
  if (must_restart_) return false;
  if (depth_ == path_.size()) {
    path_.push_back({static_cast<uint32_t>(moves_.size()), 2, 0});
    moves_.insert(moves_.end(), {{Move::Kind::kAscending}, {Move::Kind::kDescending}});
  }
  return TakeChoice().kind == Move::Kind::kDescending;
}

void DepthFirstChooser::OnEvent(const Event& event) {
  if (event.kind == Event::Kind::kPersist || event.kind == Event::Kind::kLocked) starting_ = -1;
  if (!reductions_.steps) return;
  if (event.kind == Event::Kind::kLoad && IsQuiet({Step::Kind::kLoad, event.place})) {
    const auto is_same = [&](const QuietLoad& load) {
      return load.begin == event.address && load.place == event.place &&
             load.thread == event.thread;
    };
    if (std::any_of(quiet_loads_.begin(), quiet_loads_.end(), is_same)) return;
    quiet_loads_.push_back({event.address, event.address + event.size, event.place, event.thread});
    // Two states differ if a later store would race in only one of them.
    quiet_hash_ += Mix(event.address * shadow::kMaxThreads + event.thread, event.place->key);
  } else if (event.kind == Event::Kind::kVisible &&
             (event.before != event.value || kStacks.Contains(event.address))) {
    for (const QuietLoad& load : quiet_loads_) {
      // Recovery is over before any worker starts.
      if (load.thread == event.thread || (load.thread == kMainThread && event.thread < kMainThread))
        continue;
      if (event.address >= load.end || event.address + event.size <= load.begin) continue;
      racy_.insert(load.place);
      must_restart_ = true;
    }
  }
}

}  // namespace crashline::harness
