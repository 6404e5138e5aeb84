#include "harness/process/steps/loop_watch.h"

#include <algorithm>
#include <bit>

namespace crashline::harness {
namespace {

// A step is one unit of work, and so are this many bytes of a stack.
constexpr uint64_t kBytesPerWork = 1024;
// Answers come at fixed points, so that a case replays to the same step.
constexpr uint64_t kWorkPerAnswer = 32'768;
constexpr uint64_t kLeastWork = 8 * kWorkPerAnswer;
constexpr uint64_t kStepsPerWork = 8;
constexpr uint64_t kMostWork = 20'000'000;
constexpr size_t kLeastPeriods = 4;

[[gnu::no_sanitize_address]] uint64_t HashWords(uintptr_t begin, uintptr_t end) {
  uint64_t hash = 0;
  for (; begin < end; begin += kWordBytes)
    hash = Mix(hash + *reinterpret_cast<const uint64_t*>(begin));
  return hash;
}

}  // namespace

void LoopWatch::Begin(std::optional<uint64_t> work_of_short_look) {
  is_short_look_ = work_of_short_look.has_value();
  work_ = next_anchor_at_ = states_sum_ = ever_runnable_ = 0;
  next_answer_at_ = work_of_short_look.value_or(kWorkPerAnswer);
  states_ = {};
  has_repeated_ = false;
  laps_.clear();
}

LoopWatch::Answer LoopWatch::Examine(uintptr_t stack_pointer) {
  const int thread = machine_.threads.running_id();
  const uintptr_t top = kStacks.begin + (StackOwner(stack_pointer) + 1) * kStackBytes;
  const bool is_first = work_ == 0;
  work_ += 1 + (top - stack_pointer) / kBytesPerWork;
  if (!has_repeated_) {
    const uint64_t state = Mix(HashWords(stack_pointer, top), thread);
    states_sum_ += state - std::exchange(states_[thread], state);
    anchor_.threads_run |= Bit(thread);
    if (machine_.memory.buffered_threads() == 0) {
      has_repeated_ = !is_first && next_anchor_at_ != 0 && IsAtAnchor();
      if (work_ >= next_anchor_at_) DropAnchor();
    }
  }
  ever_runnable_ |= machine_.threads.sets().runnable();
  if (work_ < next_answer_at_) return Answer::kNotYet;
  // Unless threads take turns, one may not yet have seen what another has stored.
  if (is_short_look_)
    return has_repeated_ || (std::has_single_bit(ever_runnable_) && AllLapsRepeat())
               ? Answer::kEndless
               : Answer::kCannotTell;
  next_answer_at_ = work_ + kWorkPerAnswer;
  if (has_repeated_ || AllLapsRepeat()) return Answer::kEndless;
  return work_ < std::clamp(machine_.budget.max_steps() / kStepsPerWork, kLeastWork, kMostWork)
             ? Answer::kNotYet
             : Answer::kCannotTell;
}

void LoopWatch::DropAnchor() {
  const ThreadSets& sets = machine_.threads.sets();
  anchor_ = {.states = states_sum_,
             .essentials = machine_.Hash(Role::kEssential),
             .undo_mark = machine_.volatile_memory.mark(),
             .log_mark = machine_.log == nullptr ? 0 : machine_.log->stores().size()};
  for (uint64_t left = sets.live() & ~Bit(machine_.threads.running_id()); left != 0;
       left &= left - 1)
    anchor_.suspended[std::countr_zero(left)] = HashSuspended(std::countr_zero(left));
  next_anchor_at_ = 2 * work_;
}

bool LoopWatch::IsAtAnchor() {
  const ThreadSets& sets = machine_.threads.sets();
  if (states_sum_ != anchor_.states || (sets.runnable() & ~anchor_.threads_run) != 0 ||
      machine_.Hash(Role::kEssential) != anchor_.essentials || !IsMemoryAsAtAnchor())
    return false;
  // Others may have written to the stack of a thread that waits for them.
  for (uint64_t left = sets.live() & ~anchor_.threads_run; left != 0; left &= left - 1) {
    if (HashSuspended(std::countr_zero(left)) != anchor_.suspended[std::countr_zero(left)])
      return false;
  }
  return true;
}

bool LoopWatch::IsMemoryAsAtAnchor() {
  const auto note = [this](const shadow::Piece& piece) {
    if (anchor_.listed.emplace(piece.address, piece.size).second)
      anchor_.overwritten.push_back(piece);
  };
  for (; anchor_.undo_mark < machine_.volatile_memory.mark(); ++anchor_.undo_mark)
    note(machine_.volatile_memory.OverwrittenAt(anchor_.undo_mark));
  for (; machine_.log != nullptr && anchor_.log_mark < machine_.log->stores().size();
       ++anchor_.log_mark)
    note(machine_.log->stores()[anchor_.log_mark]);
  const auto changed = std::find_if(
      anchor_.overwritten.begin(), anchor_.overwritten.end(),
      [](const auto& piece) { return shadow::Peek(piece.address, piece.size) != piece.before; });
  work_ += (changed - anchor_.overwritten.begin()) * kWordBytes / kBytesPerWork;
  return changed == anchor_.overwritten.end();
}

uint64_t LoopWatch::HashSuspended(int thread) {
  const std::string_view stack = machine_.stacks[thread].LiveStack();
  work_ += stack.size() / kBytesPerWork;
  return MixText({stack.data(), stack.size()});
}

void LoopWatch::NoteLoop(uintptr_t loop, LoopEvent event, uint64_t value) {
  Laps& laps = laps_[{machine_.threads.running_id(), loop}];
  if (event == LoopEvent::kValue) {
    laps.current = Mix(laps.current + kGoldenRatio, value);
  } else if (event == LoopEvent::kExit) {
    // Code after the loop may be reached without it, too.
    laps.was_left |= laps.has_begun;
  } else if (!laps.was_left) {
    if (std::exchange(laps.has_begun, true)) laps.Add(laps.current);
    laps.current = value;
  }
}

bool LoopWatch::AllLapsRepeat() const {
  uint64_t stuck = 0;
  for (const auto& [key, laps] : laps_) {
    if (laps.Repeat()) stuck |= Bit(key.first);
  }
  return (machine_.threads.sets().runnable() & ~stuck) == 0;
}

void LoopWatch::Laps::Add(uint64_t hash) {
  uint32_t border = borders.empty() ? 0 : borders.back();
  while (border > 0 && hashes[border] != hash) border = borders[border - 1];
  borders.push_back(!hashes.empty() && hashes[border] == hash ? border + 1 : 0);
  hashes.push_back(hash);
}

bool LoopWatch::Laps::Repeat() const {
  return !was_left && !hashes.empty() &&
         (hashes.size() - borders.back()) * kLeastPeriods <= hashes.size();
}

}  // namespace crashline::harness
