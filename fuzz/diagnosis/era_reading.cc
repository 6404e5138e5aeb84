#include "fuzz/diagnosis/era_reading.h"

#include <algorithm>
#include <map>

namespace crashline::fuzz {

using harness::Event;

EraReading::EraReading(const EraStory& era) : era_(era) {
  for (const StoryStep& step : era.steps) {
    if (era.IsBeforeCrash(step)) steps_.push_back(&step.event);
  }
}

bool EraReading::WriterReturned(const StoreFate& store) const {
  if (store.piece.serial == 0) return true;
  return ReturnsAfter(IndexOfStore(store), store.piece.thread);
}

void EraReading::FindReader(Culprit& culprit) const {
  const shadow::Piece& piece = culprit.store.piece;
  std::map<int, Call> calls;
  bool is_visible = piece.serial == 0;
  for (size_t index = 0; index < steps_.size(); ++index) {
    const Event& event = *steps_[index];
    if (event.kind == Event::Kind::kInvoke) calls[event.thread] = event.call;
    const bool overlaps = event.address < piece.address + culprit.store.bytes &&
                          piece.address < event.address + event.size;
    if (event.kind == Event::Kind::kVisible && overlaps && event.before != event.value)
      is_visible = event.serial == piece.serial;
    // Storing the same value again relies on it just as reading it does.
    const bool reads = event.kind == Event::Kind::kLoad || event.kind == Event::Kind::kLocked ||
                       (event.kind == Event::Kind::kVisible && event.before == event.value);
    if (!reads || !is_visible || !overlaps || event.thread == piece.thread) continue;
    if (culprit.reader && !ReturnsAfter(index, event.thread)) continue;
    culprit.reader = event;
    if (calls.contains(event.thread)) culprit.reader_call = calls[event.thread];
  }
}

std::set<std::string> EraReading::ChangedSitesAfter(const StoreFate& store,
                                                    const harness::Placement& placement) const {
  std::set<std::string> sites;
  if (placement.empty()) return sites;
  for (size_t index = store.piece.serial == 0 ? 0 : IndexOfStore(store); index < steps_.size();
       ++index) {
    const Event& event = *steps_[index];
    if ((event.kind == Event::Kind::kDropped || event.kind == Event::Kind::kPersist) &&
        (IsFence(event.instruction) || LineOf(event.address) == LineOf(store.piece.address)) &&
        placement.contains(harness::SiteName(*event.place)))
      sites.insert(harness::SiteName(*event.place));
  }
  return sites;
}

bool EraReading::HasTornStore(const StoreFate* only) const {
  std::map<uint64_t, std::pair<bool, bool>> kept_and_missing;
  for (const StoryStep& step : era_.steps) {
    const Event& event = step.event;
    const StoreFate* fate = event.kind == Event::Kind::kStore &&
                                    (event.serial != event.before || IsFirstOfSeveral(step))
                                ? era_.FateOf(event.serial)
                                : nullptr;
    if (fate == nullptr) continue;
    auto& [kept, missing] = kept_and_missing[event.before];
    const bool is_kept = fate->visible_at <= era_.crash_at && !fate->is_lost;
    kept |= is_kept;
    missing |= only == nullptr ? !is_kept : only->piece.serial == event.serial;
  }
  return std::any_of(kept_and_missing.begin(), kept_and_missing.end(),
                     [](const auto& store) { return store.second.first && store.second.second; });
}

const StoreFate* EraReading::StoreLeftBehind() const {
  for (size_t index = 0; index < steps_.size(); ++index) {
    const Event& event = *steps_[index];
    const StoreFate* fate = event.kind == Event::Kind::kStore ? era_.FateOf(event.serial) : nullptr;
    if (fate != nullptr && fate->visible_at > era_.crash_at && ReturnsAfter(index, event.thread))
      return fate;
  }
  return nullptr;
}

std::vector<const StoryStep*> EraReading::UnflushedStreams() const {
  std::vector<const StoryStep*> last;
  for (const StoryStep& step : era_.steps) {
    if (step.event.kind != Event::Kind::kBuffered || !era_.IsBeforeCrash(step)) continue;
    std::erase_if(last,
                  [&](const StoryStep* each) { return each->event.address == step.event.address; });
    if (step.event.size != 0) last.push_back(&step);
  }
  return last;
}

bool EraReading::AnyCallBegan() const {
  return std::any_of(steps_.begin(), steps_.end(),
                     [](const Event* event) { return event->kind == Event::Kind::kInvoke; });
}

bool EraReading::IsFirstOfSeveral(const StoryStep& step) const {
  const auto next =
      std::find_if(era_.steps.begin() + (&step - era_.steps.data()) + 1, era_.steps.end(),
                   [](const StoryStep& each) { return each.event.kind == Event::Kind::kStore; });
  return next != era_.steps.end() && next->event.before == step.event.before;
}

size_t EraReading::IndexOfStore(const StoreFate& store) const {
  return std::find_if(steps_.begin(), steps_.end(),
                      [&](const Event* event) {
                        return event->kind == Event::Kind::kStore &&
                               event->serial == store.piece.serial;
                      }) -
         steps_.begin();
}

bool EraReading::ReturnsAfter(size_t index, int thread) const {
  return std::any_of(steps_.begin() + static_cast<ptrdiff_t>(index), steps_.end(),
                     [thread](const Event* event) {
                       return event->kind == Event::Kind::kReturn && event->thread == thread;
                     });
}

}  // namespace crashline::fuzz
