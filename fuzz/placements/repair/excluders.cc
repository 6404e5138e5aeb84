#include "fuzz/placements/repair/excluders.h"

#include <algorithm>
#include <set>

#include "fuzz/diagnosis/era_reading.h"

namespace crashline::fuzz {
namespace {

using harness::Area;
using harness::Event;
using harness::Point;
using Action = Candidates::Action;

// Of a change to a file's bytes or size.
shadow::Node FileOf(uintptr_t address) {
  if (harness::kFileLayout.HoldsData(address)) return harness::kFileLayout.FileAt(address);
  const uintptr_t inodes = harness::kFileTable.begin + offsetof(shadow::Table, inodes);
  return harness::kFileTable.Contains(address) && address >= inodes
             ? std::min<uintptr_t>((address - inodes) / sizeof(shadow::Inode), UINT32_MAX)
             : shadow::kNoNode;
}

// Instructions and calls go by the index of their first event among the era's steps.
class EraSearch {
 public:
  EraSearch(const EraStory& era, size_t index, const harness::Settings& settings,
            Candidates& candidates, std::set<int>& found)
      : era_(era), index_(index), settings_(settings), candidates_(candidates), found_(found) {}

  void Run() {
    FindInstructions();
    FindLosses();
    Openings openings(candidates_);
    bool is_recovering = index_ > 0;
    for (step_ = 0; step_ < era_.steps.size() && era_.IsBeforeCrash(era_.steps[step_]); ++step_) {
      const Event& event = era_.steps[step_].event;
      const auto consider = [&](const Opening& opening) { Consider(opening, openings); };
      if (event.kind == Event::Kind::kInvoke && std::exchange(is_recovering, false))
        openings.EndRecovery(consider);
      if (event.kind == Event::Kind::kPersist && !IsFence(event.instruction)) NoteWriteBack(event);
      openings.Follow(event, consider);
      if (IsOwnStep(event)) last_moments_[event.thread] = era_.steps[step_].moment;
    }
    for (const StoryStep* step : EraReading(era_).UnflushedStreams())
      Add(Action::kFlush, {Point::Kind::kCall, step->event.place});
  }

 private:
  static bool IsOwnStep(const Event& event) {
    return event.kind != Event::Kind::kVisible && event.kind != Event::Kind::kEffect;
  }

  // Also, for each thread, the last one that needed its buffer empty and came before the crash.
  void FindInstructions() {
    std::array<const Event*, shadow::kMaxThreads> last = {};
    std::array<size_t, shadow::kMaxThreads> current = {};
    bool has_call_begun = false;
    for (size_t index = 0; index < era_.steps.size(); ++index) {
      const auto& [event, moment, text] = era_.steps[index];
      if (IsOwnStep(event) && !Continues(std::exchange(last[event.thread], &event), event))
        current[event.thread] = index;
      instructions_.push_back(current[event.thread]);
      if (event.kind == Event::Kind::kStore) made_in_[event.serial] = current[event.thread];
      if (event.kind == Event::Kind::kInvoke && !std::exchange(has_call_begun, true) &&
          moment <= era_.crash_at)
        last_forcing_[harness::kMainThread] = index;
      const bool is_store = event.kind == Event::Kind::kVisible && made_in_.contains(event.serial);
      const StoreFate* fate = is_store ? era_.FateOf(event.serial) : nullptr;
      // What leaves no trace in the log may be taken to come after a crash at its moment.
      const bool forces =
          fate != nullptr ? fate->visible_at <= era_.crash_at
          : event.kind == Event::Kind::kReturn || event.kind == Event::Kind::kFree
              ? moment <= era_.crash_at
              : (is_store || event.kind == Event::Kind::kLocked) && moment < era_.crash_at;
      if (forces)
        last_forcing_[event.thread] = std::max(
            last_forcing_[event.thread], is_store ? made_in_[event.serial] : current[event.thread]);
    }
  }

  static bool Continues(const Event* last, const Event& event) {
    if (last == nullptr || event.kind != Event::Kind::kStore) return false;
    if (event.in_file_call != Event::InFileCall::kNo)
      return event.in_file_call == Event::InFileCall::kLater;
    return last->kind == Event::Kind::kLocked
               ? event.address - last->address < last->size
               : last->kind == Event::Kind::kStore && last->before == event.before;
  }

  void FindLosses() {
    for (const CellStory& cell : era_.cells) {
      if (harness::kMetadata.Contains(cell.address) && !cell.stores.empty() &&
          !cell.stores[0].is_lost)
        continue;
      for (const StoreFate& store : cell.stores) {
        const shadow::Piece& piece = store.piece;
        // Only a non-temporal store can be overtaken so.
        if (store.visible_at > era_.crash_at && piece.serial != 0 &&
            made_in_[piece.serial] < last_forcing_[piece.thread])
          fenceable_from_[piece.thread] =
              std::min(fenceable_from_[piece.thread] - 1, made_in_[piece.serial]) + 1;
      }
      const auto lost = std::ranges::find(cell.stores, true, &StoreFate::is_lost);
      if (lost == cell.stores.end()) continue;
      losses_.push_back(&*lost);
      lost->is_file_call() ? AddSyncsNear(*lost) : AddFlushesOfSetUp(*lost);
    }
  }

  bool NeedsSync(const StoreFate& store) const {
    return settings_.Storage().NeedsSync(harness::kFileLayout, store.cell);
  }
  // Else a fence alone saves it.
  bool TakesFlush(const StoreFate& store) const { return rules_.has_flushes || NeedsSync(store); }

  // The set-up's steps are not in the story.
  void AddFlushesOfSetUp(const StoreFate& lost) {
    if (lost.piece.serial == 0)
      Add(TakesFlush(lost) ? Action::kFlush : Action::kFence,
          {Point::Kind::kStore, lost.piece.place});
  }

  void AddSyncsNear(const StoreFate& lost) {
    const Action action = lost.is_of_names() ? Action::kSyncFolder : Action::kFlush;
    if (lost.piece.serial == 0 || made_in_[lost.piece.serial] < last_forcing_[lost.piece.thread])
      Add(action, {Point::Kind::kCall, lost.piece.place});
    Culprit culprit = {index_, lost};
    EraReading(era_).FindReader(culprit);
    if (culprit.reader) Add(action, {Point::Kind::kCall, culprit.reader->place});
  }

  void Add(Action action, const Point& point) {
    if (point.place != nullptr)
      found_.insert(candidates_.NumberOf(action, candidates_.NumberOf(point)));
  }

  // Whether a write-back by the thread would take the store with it. One that goes before a step
  // is issued as soon as the thread's last step is done.
  bool IsMade(const StoreFate& store, int thread, bool is_before_step) {
    if (store.piece.serial == 0) return true;
    if (store.piece.thread == thread)
      return made_in_[store.piece.serial] + static_cast<int>(is_before_step) <=
                 instructions_[step_] ||
             era_.steps[step_].event.thread != thread;
    return store.visible_at <= (is_before_step ? last_moments_[thread] : era_.steps[step_].moment);
  }

  bool SavesAny(Area bytes, int thread, bool is_before_step) {
    return std::ranges::any_of(losses_, [&](const StoreFate* lost) {
      const uintptr_t unit = NeedsSync(*lost) ? harness::kPageBytes : kLineBytes;
      return !lost->is_file_call() && TakesFlush(*lost) &&
             bytes.begin / unit <= lost->cell / unit &&
             lost->cell / unit <= (bytes.end() - 1) / unit && IsMade(*lost, thread, is_before_step);
    });
  }

  void NoteWriteBack(const Event& event) {
    if (rules_.AwaitsFence(event.instruction) && fenceable_from_[event.thread] == 0 &&
        SavesAny({event.address, 1}, event.thread, /*is_before_step=*/false))
      fenceable_from_[event.thread] = step_ + 1;
  }

  void Consider(const Opening& opening, Openings& openings) {
    const bool is_before = opening.is_before_its_step();
    const bool ends_recovery = era_.steps[step_].event.thread != opening.thread;
    const size_t instruction = ends_recovery ? step_ : instructions_[step_];
    if (instruction + static_cast<int>(!is_before) > last_forcing_[opening.thread]) return;
    if (opening.kind == Point::Kind::kCall) return ConsiderSync(opening);
    const size_t fenceable_from = fenceable_from_[opening.thread];
    const auto is_saved_by_fence = [&](const StoreFate* lost) {
      return !lost->is_file_call() && !TakesFlush(*lost) &&
             IsMade(*lost, opening.thread, is_before);
    };
    if ((fenceable_from != 0 && fenceable_from + static_cast<int>(is_before) <= instruction + 1) ||
        std::ranges::any_of(losses_, is_saved_by_fence))
      found_.insert(candidates_.NumberOf(Action::kFence, opening.point));
    openings.ForEachFlush(
        opening, [&](Area bytes) { return SavesAny(bytes, opening.thread, is_before); },
        [this](int candidate, Area /*bytes*/) { found_.insert(candidate); });
  }

  // A later call on the same file will do.
  void ConsiderSync(const Opening& opening) {
    const StoreFate* change = era_.FateOf(era_.steps[step_].event.serial);
    const shadow::Node file = FileOf(opening.own.begin);
    if (change == nullptr || change->text.empty() || change->is_of_names()) return;
    for (const StoreFate* lost : losses_) {
      if (!lost->is_of_names() && file != shadow::kNoNode && FileOf(lost->piece.address) == file &&
          lost->visible_at <= change->visible_at)
        found_.insert(candidates_.NumberOf(Action::kFlush, opening.point));
    }
  }

  const EraStory& era_;
  size_t index_;
  const harness::Settings& settings_;
  shadow::Rules rules_ = settings_.model->rules();
  Candidates& candidates_;
  std::set<int>& found_;

  std::vector<size_t> instructions_;               // By step.
  absl::flat_hash_map<uint32_t, size_t> made_in_;  // By serial.
  std::vector<const StoreFate*> losses_;           // The first of each cell.
  std::array<size_t, shadow::kMaxThreads> last_forcing_ = {};
  // One more than the first instruction that a fence would complete to some effect; else 0.
  std::array<size_t, shadow::kMaxThreads> fenceable_from_ = {};
  std::array<uint64_t, shadow::kMaxThreads> last_moments_ = {};
  size_t step_ = 0;
};

}  // namespace

std::vector<int> ExcludersOf(const Story& story, const harness::Settings& settings,
                             Candidates& candidates) {
  std::set<int> found;
  for (size_t index = 0; index < story.eras.size(); ++index) {
    if (story.eras[index].crash_at != kNever)
      EraSearch(story.eras[index], index, settings, candidates, found).Run();
  }
  return {found.begin(), found.end()};
}

}  // namespace crashline::fuzz
