#include "fuzz/report/era_steps.h"

#include <algorithm>
#include <deque>
#include <map>
#include <set>
#include <tuple>
#include "absl/container/flat_hash_set.h"
#include "fuzz/diagnosis/era_reading.h"
#include "fuzz/report/library_calls.h"

namespace crashline::fuzz {
namespace {

using harness::Event;

// The marks after these say nothing of a step.
constexpr uint32_t kMarksOfSteps = 4;
// In a longer run of one thread's steps, those of a loop are folded.
constexpr size_t kLongRun = 24;
constexpr int kLapsShown = 2;

bool IsUserMemory(uintptr_t address) {
  return harness::kPersistent.Contains(address) && !harness::kMetadata.Contains(address);
}

bool IsBookkeeping(const StoreFate* store) {
  return store != nullptr && store->is_file_call() && store->text.empty();
}

bool IsFlushOrFence(const Event& event) {
  return (event.kind == Event::Kind::kPersist || event.kind == Event::Kind::kDropped) &&
         event.instruction != Instruction::kSync;
}

class Picker {
 public:
  Picker(const Diagnosis& diagnosis, size_t index)
      : era_(diagnosis.story.eras[index]),
        unflushed_(EraReading(era_).UnflushedStreams()),
        shows_marks_(diagnosis.settings.check != harness::Check::kLinearizability),
        culprit_(diagnosis.culprit && diagnosis.culprit->era == index ? &*diagnosis.culprit
                                                                      : nullptr),
        misuse_(diagnosis.misuse && diagnosis.misuse->era == index ? &*diagnosis.misuse : nullptr) {
  }

  std::vector<ShownStep> Pick() {
    for (size_t index = 0; index < era_.steps.size(); ++index) Take(index);
    std::erase_if(picks_, [](const Picked& each) { return !each.position; });
    KeepProgramOrder();
    std::stable_sort(picks_.begin(), picks_.end(),
                     [](const Picked& a, const Picked& b) { return a.position < b.position; });
    std::vector<ShownStep> steps;
    for (const CellStory& cell : era_.cells) {
      for (const StoreFate& store : cell.stores) {
        // What the set-up did to files and the crash kept may be the other half of the story.
        const bool is_met = !store.text.empty() && era_.bytes_read.HasAnyOf(store);
        if (store.piece.serial == 0 && (store.is_lost || is_met))
          steps.push_back({nullptr, &store, era_.first_moment});
      }
    }
    for (const Picked& each : picks_) steps.push_back(each.step);
    return steps;
  }

 private:
  struct Picked {
    ShownStep step;
    std::optional<size_t> position = {};  // Among the era's steps, once it has taken effect.
  };

  // A flush or fence takes effect under the same key, in its turn.
  static auto KeyOf(const Event& event) {
    return std::tuple(event.thread, event.place, IsFence(event.instruction) ? 0 : event.address);
  }

  // A library's call is one row, unless a store within it is to blame.
  bool IsHiddenInLibrary(const Event& event) const {
    if (event.author == harness::Author::kTarget || event.kind == Event::Kind::kLibraryCall ||
        event.kind == Event::Kind::kVisible || event.kind == Event::Kind::kEffect)
      return false;
    return event.kind != Event::Kind::kStore ||
           ((culprit_ == nullptr || culprit_->store.piece.serial != event.serial) &&
            (misuse_ == nullptr || misuse_->store_serial != event.serial));
  }

  void Take(size_t index) {
    const auto& [event, moment, text] = era_.steps[index];
    const auto now = [&, moment = moment, &event = event, &text = text] {
      picks_.push_back({{.event = &event, .moment = moment, .text = text}, index});
    };
    if (IsHiddenInLibrary(event)) return;
    switch (event.kind) {
      case Event::Kind::kLibraryCall:
        return picks_.push_back({ShowLibraryCall(era_, index), index});
      case Event::Kind::kInvoke:
        has_read_culprit_.erase(event.thread);
        return now();
      case Event::Kind::kReturn:
      case Event::Kind::kFree:
        return now();
      case Event::Kind::kBuffered:
        if (std::ranges::count(unflushed_, &era_.steps[index]) != 0) now();
        return;
      case Event::Kind::kMark:
        if (shows_marks_ && event.size < kMarksOfSteps) now();
        return;
      case Event::Kind::kDropped:
        if (IsFence(event.instruction) || IsUserMemory(event.address)) now();
        return;
      case Event::Kind::kLoad:
      case Event::Kind::kLocked:
        if (misuse_ != nullptr && misuse_->load == index)
          return picks_.push_back(
              {{.event = &event, .moment = moment, .is_of_misuse = true}, index});
        if (SeesCulprit(era_.steps[index]) && has_read_culprit_.insert(event.thread).second) now();
        return;
      case Event::Kind::kStore:
        if (!IsUserMemory(event.address) || IsBookkeeping(era_.FateOf(event.serial))) return;
        stores_[event.serial] = picks_.size();
        return picks_.push_back({{&event, era_.FateOf(event.serial)}});
      case Event::Kind::kPersist:
        if (event.instruction == Instruction::kSync) return now();
        persists_[KeyOf(event)].push_back(picks_.size());
        return picks_.push_back({{&event}});
      default:
        return NoteEffect(index);
    }
  }

  void NoteEffect(size_t index) {
    const StoryStep& step = era_.steps[index];
    if (step.event.kind == Event::Kind::kVisible && stores_.contains(step.event.serial)) {
      Picked& pick = picks_[stores_[step.event.serial]];
      if (pick.step.store == nullptr && !SeesCulprit(step)) return;
      pick.position = index;
      // A non-temporal store is told of once it is durable, a moment after it is visible.
      pick.step.moment = pick.step.store != nullptr ? pick.step.store->visible_at : step.moment;
    } else if (step.event.kind == Event::Kind::kEffect) {
      std::deque<size_t>& waiting = persists_[KeyOf(step.event)];
      if (waiting.empty()) return;
      picks_[waiting.front()].position = index;
      picks_[waiting.front()].step.moment = step.moment;
      waiting.pop_front();
    }
  }

  void KeepProgramOrder() {
    std::map<int, const Picked*> neighbours;
    // What has no effect of its own waits for the step before it.
    for (Picked& pick : picks_) {
      const Picked* before = std::exchange(neighbours[pick.step.thread()], &pick);
      const Event::Kind kind = pick.step.event->kind;
      if (before == nullptr || before->position < pick.position ||
          (kind != Event::Kind::kDropped && kind != Event::Kind::kMark))
        continue;
      pick.position = before->position;
      pick.step.moment = before->step.moment;
    }
    neighbours.clear();
    for (auto pick = picks_.rbegin(); pick != picks_.rend(); ++pick) {
      const Picked* after = std::exchange(neighbours[pick->step.thread()], &*pick);
      if (after == nullptr || after->position >= pick->position) continue;
      pick->position = after->position;
      pick->step.is_buffered =
          pick->step.moment > era_.crash_at && after->step.moment <= era_.crash_at;
      pick->step.moment = std::min(pick->step.moment, after->step.moment);
    }
  }

  bool SeesCulprit(const StoryStep& step) const {
    if (culprit_ == nullptr || !culprit_->reader) return false;
    const Event& reader = *culprit_->reader;
    return step.moment >= culprit_->store.visible_at && step.moment <= era_.crash_at &&
           step.event.kind == reader.kind && step.event.thread == reader.thread &&
           step.event.address == reader.address && step.event.place == reader.place;
  }

  const EraStory& era_;
  std::vector<const StoryStep*> unflushed_;
  bool shows_marks_;
  const Culprit* culprit_;
  const Misuse* misuse_;
  std::vector<Picked> picks_;                     // In the order of execution.
  absl::flat_hash_map<uint32_t, size_t> stores_;  // By serial.
  std::map<std::tuple<uint8_t, const Place*, uintptr_t>, std::deque<size_t>> persists_;
  std::set<int> has_read_culprit_;  // Threads whose current call has.
};

enum class Fold : uint8_t { kNone, kNoBearing, kRepeat };

// Only plain stores, flushes and fences are ever folded.
bool MayFold(const ShownStep& step) {
  return step.store != nullptr ? !step.store->is_lost && !step.is_buffered &&
                                     step.event != nullptr && !step.event->is_held
                               : IsFlushOrFence(*step.event);
}

// A step has no bearing if its line loses nothing and nobody reads it.
void MarkIdleSteps(const ByteSet& read, const std::vector<ShownStep>& steps,
                   std::vector<Fold>& folds) {
  absl::flat_hash_set<uintptr_t> lossy_lines;
  for (const ShownStep& step : steps) {
    if (step.store != nullptr && step.store->is_lost)
      lossy_lines.insert(LineOf(step.store->piece.address));
  }
  std::map<int, Fold> last;  // By thread. A fence goes with the step before it.
  for (size_t index = 0; index < steps.size(); ++index) {
    const ShownStep& step = steps[index];
    Fold& fold = last[step.thread()];
    if (!MayFold(step)) {
      fold = Fold::kNone;
    } else if (step.store != nullptr || !IsFence(step.event->instruction)) {
      const uintptr_t address = step.event->address;
      fold = lossy_lines.contains(LineOf(address)) || read.HasAnyInLine(address) ||
                     (step.store != nullptr && read.HasAnyOf(*step.store))
                 ? Fold::kNone
                 : Fold::kNoBearing;
    }
    folds[index] = fold;
  }
}

bool AreInOneRun(const EraStory& era, const ShownStep& a, const ShownStep& b) {
  return a.thread() == b.thread() && (a.moment <= era.crash_at) == (b.moment <= era.crash_at);
}

// Of each place in a long run, the first laps and the last stay.
void MarkRepeats(const EraStory& era, const std::vector<ShownStep>& steps,
                 std::vector<Fold>& folds) {
  for (size_t first = 0, end = 0; first < steps.size(); first = std::max(end, first + 1)) {
    std::map<const Place*, std::pair<int, size_t>> laps;  // How many were seen, and the last.
    for (end = first;
         end < steps.size() && MayFold(steps[end]) && AreInOneRun(era, steps[first], steps[end]);
         ++end)
      laps[steps[end].event->place].second = end;
    for (size_t index = first; end - first > kLongRun && index < end; ++index) {
      auto& [seen, last] = laps[steps[index].event->place];
      if (++seen > kLapsShown && index != last) folds[index] = Fold::kRepeat;
    }
  }
}

// A truncation is told of once for each sector that it zeroes.
void JoinSectors(std::vector<ShownStep>& steps) {
  const auto is_same = [](const ShownStep& a, const ShownStep& b) {
    return a.store != nullptr && b.store != nullptr && a.folded + b.folded == 0 &&
           a.store->is_file_call() && a.store->text == b.store->text &&
           a.store->cell != b.store->cell;
  };
  steps.erase(std::unique(steps.begin(), steps.end(), is_same), steps.end());
}

}  // namespace

std::vector<ShownStep> StepsToShow(const Diagnosis& diagnosis, size_t era) {
  const EraStory& story = diagnosis.story.eras[era];
  const std::vector<ShownStep> steps = Picker(diagnosis, era).Pick();
  std::vector<Fold> folds(steps.size());
  // A Pathway condition is about each step, whoever reads it.
  if (diagnosis.settings.check == harness::Check::kLinearizability)
    MarkIdleSteps(diagnosis.story.bytes_ever_read, steps, folds);
  MarkRepeats(story, steps, folds);

  std::vector<ShownStep> shown;
  for (size_t first = 0, end = 1; first < steps.size(); first = end++) {
    while (folds[first] != Fold::kNone && end < steps.size() && folds[end] != Fold::kNone &&
           AreInOneRun(story, steps[first], steps[end]))
      ++end;
    ShownStep& step = shown.emplace_back(steps[first]);
    if (end - first == 1) continue;
    step.folded = end - first;
    step.are_repeats =
        std::ranges::count(folds.data() + first, folds.data() + end, Fold::kRepeat) != 0;
  }
  JoinSectors(shown);
  return shown;
}

}  // namespace crashline::fuzz
