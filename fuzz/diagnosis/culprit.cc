#include "fuzz/diagnosis/culprit.h"

#include <algorithm>
#include "fuzz/diagnosis/era_reading.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using harness::Event;
using harness::Finding;

constexpr size_t kMostSuspects = 6;

// The first store that a cell loses.
struct Suspect {
  size_t era;
  const CellStory* cell;
  const StoreFate* store;
};

// Those of the last era come first, and in an era the earliest.
std::vector<Suspect> SuspectsOf(const Story& story) {
  std::vector<Suspect> suspects;
  for (size_t era = 0; era < story.eras.size(); ++era) {
    for (const CellStory& cell : story.eras[era].cells) {
      const auto lost = std::find_if(cell.stores.begin(), cell.stores.end(),
                                     [](const StoreFate& store) { return store.is_lost; });
      if (lost != cell.stores.end() && !harness::kMetadata.Contains(cell.address) &&
          harness::pmemobj::ExposureOf(lost->piece) != harness::pmemobj::Exposure::kLogged)
        suspects.push_back({era, &cell, &*lost});
    }
  }
  std::sort(suspects.begin(), suspects.end(), [](const Suspect& a, const Suspect& b) {
    return std::pair(b.era, a.store->visible_at) < std::pair(a.era, b.store->visible_at);
  });
  return suspects;
}

bool HaveOneOutcome(const Finding& a, const Finding& b) {
  return a.stop.kind == b.stop.kind && harness::IsSameLine(a.stop.place, b.stop.place) &&
         a.refused.call == b.refused.call && a.refused.result == b.refused.result;
}

bool IsNeeded(harness::Session& session, const Finding& finding, const Suspect& suspect) {
  harness::Scenario kept = finding.scenario;
  // The two halves of an atomic store have one fate.
  const uint32_t stores = suspect.store->piece.is_joined ? 2 : 1;
  for (harness::Loss& loss : kept.eras[suspect.era].crash.losses) {
    if (loss.address == suspect.cell->address) loss.stores -= std::min(loss.stores, stores);
  }
  const harness::Verdict verdict = session.Run(kept);
  return verdict.ok() && !(verdict->has_value() && HaveOneOutcome(**verdict, finding));
}

bool IsOfLockedInstruction(const EraStory& era, const shadow::Piece& piece) {
  return std::any_of(era.steps.begin(), era.steps.end(), [&](const StoryStep& step) {
    return step.event.kind == Event::Kind::kLocked && step.event.place == piece.place &&
           piece.address - step.event.address < step.event.size;
  });
}

}  // namespace

std::optional<Culprit> FindCulprit(harness::Session& session, const Story& story) {
  std::vector<Suspect> suspects = SuspectsOf(story);
  if (suspects.size() > kMostSuspects) suspects.resize(kMostSuspects);
  std::optional<Culprit> culprit;
  for (const Suspect& suspect : suspects) {
    if (!IsNeeded(session, story.finding, suspect)) continue;
    if (culprit) {
      culprit->accomplices.push_back(suspect.store->piece.place);
      continue;
    }
    const EraReading reading(story.eras[suspect.era]);
    culprit = {suspect.era, *suspect.store};
    reading.FindReader(*culprit);
    culprit->changed_sites =
        reading.ChangedSitesAfter(culprit->store, session.settings().placement);
  }
  return culprit;
}

std::optional<StuckLock> FindStuckLock(const Story& story) {
  const harness::Stop& stop = story.finding.stop;
  if (stop.kind != harness::Stop::Kind::kDeadlock && stop.kind != harness::Stop::Kind::kHang)
    return std::nullopt;
  // The last store to the word that took effect decides what the stuck thread sees.
  const Place* lost_release = nullptr;
  for (size_t index = story.eras.size(); index-- > 0;) {
    const EraStory& era = story.eras[index];
    for (const CellStory& cell : era.cells) {
      for (auto store = cell.stores.rbegin(); store != cell.stores.rend(); ++store) {
        if (store->visible_at > era.crash_at ||
            stop.address - store->piece.address >= store->piece.size)
          continue;
        if (store->is_lost) {
          lost_release = store->piece.place;
        } else if (era.crash_at != kNever) {
          return IsOfLockedInstruction(era, store->piece)
                     ? std::optional(StuckLock{index, *store, lost_release})
                     : std::nullopt;
        } else if (!IsOfLockedInstruction(era, store->piece)) {
          // It was set anew after the last crash. Waiters only mark it with locked instructions.
          return std::nullopt;
        }
      }
    }
  }
  return std::nullopt;
}

bool LosesAnyStore(const Story& story) { return !SuspectsOf(story).empty(); }

}  // namespace crashline::fuzz
