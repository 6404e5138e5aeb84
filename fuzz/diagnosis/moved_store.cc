#include "fuzz/diagnosis/moved_store.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "fuzz/diagnosis/replay.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using harness::Event;

constexpr uint64_t kExecutionsAsBuilt = 1000;

// From the step that executes a held piece, until that piece is visible.
MovedStore Follow(const Story& story, const EraStory& era, size_t index) {
  const Event& held = era.steps[index].event;
  MovedStore moved = {static_cast<size_t>(&era - story.eras.data()), held.serial, held.place,
                      /*is_torn=*/false};
  for (size_t before = index; before-- > 0 && !moved.is_torn;) {
    const Event& event = era.steps[before].event;
    if (event.kind != Event::Kind::kStore) continue;
    if (event.before != held.before) break;
    moved.is_torn = !event.is_held;
  }
  for (++index; index < era.steps.size(); ++index) {
    const Event& event = era.steps[index].event;
    if (event.thread != held.thread) continue;
    if (event.kind == Event::Kind::kVisible && event.serial == held.serial) break;
    const bool has_gone_out = event.kind == Event::Kind::kVisible && event.serial > held.serial &&
                              era.IsBeforeCrash(era.steps[index]);
    if (has_gone_out && event.place != nullptr && !harness::IsSameLine(event.place, held.place))
      harness::AddLine(event.place, moved.passed_by);
  }
  std::ranges::reverse(moved.passed_by);
  return moved;
}

}  // namespace

std::string MovedStore::kind() const {
  return passed_by.empty() ? "torn by the compiler" : "reordered by the compiler";
}

std::string MovedStore::Describe() const {
  return absl::StrCat("the compiler. The store at ", harness::Where(place), " in ", place->function,
                      " is neither atomic nor volatile, so a compiler may ",
                      passed_by.empty()
                          ? "split it"
                          : absl::StrCat("move ", is_torn ? "part of " : "",
                                         "it below the store at ", harness::Where(passed_by[0])));
}

bool MovesAnyStore(const harness::Scenario& scenario) {
  return std::ranges::any_of(scenario.eras, [](const harness::Era& era) {
    return std::ranges::any_of(era.schedule.script, &harness::Move::holds);
  });
}

std::optional<harness::Finding> FindFailureAsBuilt(harness::Session& session,
                                                   const harness::Scenario& scenario) {
  harness::StoreMover& mover = session.chain().process().accesses.mover();
  mover.set_compiler(harness::Compiler::kAsBuilt);
  const absl::StatusOr<CallSearch> search =
      SearchSameCalls(session, scenario, kExecutionsAsBuilt, kExecutionsAsBuilt / 20);
  mover.set_compiler(session.settings().compiler);
  return search.ok() ? search->finding : std::nullopt;
}

std::optional<MovedStore> FindMovedStore(const Story& story) {
  std::optional<MovedStore> best;
  int best_rank = 0;
  for (const EraStory& era : story.eras) {
    for (size_t index = 0; index < era.steps.size(); ++index) {
      const Event& event = era.steps[index].event;
      if (!event.is_held || !era.IsBeforeCrash(era.steps[index])) continue;
      MovedStore moved = Follow(story, era, index);
      if (!moved.is_torn && moved.passed_by.empty()) continue;
      // Most likely it is one that the crash missed, and that was then read.
      const StoreFate* fate = era.FateOf(event.serial);
      const bool is_missed = fate != nullptr && (fate->is_lost || fate->visible_at > era.crash_at);
      const int rank = !is_missed ? 1 : era.bytes_read.HasAnyOf(*fate) ? 3 : 2;
      if (rank < best_rank) continue;
      best_rank = rank;
      best = std::move(moved);
    }
  }
  return best;
}

std::vector<const Place*> PlacesOfStores(const Story& story) {
  std::vector<const Place*> places;
  for (const EraStory& era : story.eras) {
    for (const StoryStep& step : era.steps) {
      if (step.event.kind == Event::Kind::kStore && step.event.author == harness::Author::kTarget &&
          harness::kPersistent.Contains(step.event.address) && step.event.place != nullptr)
        harness::AddLine(step.event.place, places);
    }
  }
  return places;
}

}  // namespace crashline::fuzz
