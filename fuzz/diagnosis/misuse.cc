#include "fuzz/diagnosis/misuse.h"

#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using harness::Event;
using harness::Where;
using harness::pmemobj::Exposure;
using harness::pmemobj::LibraryStep;

constexpr size_t kMostLinesTried = 6;
constexpr char kNeverAdded[] = "store not added to its transaction";

// Of one outermost transaction. Only its additions go on past the crash.
struct Undertaking {
  size_t era;
  std::vector<const StoreFate*> stores = {};
  std::vector<const StoryStep*> additions = {};
  const Place* begun_at = nullptr;
  const StoryStep* end = nullptr;  // Its commit or abort.
  bool outlives_call = false;

  bool is_committed() const { return end != nullptr && end->event.Is(LibraryStep::kCommits); }
  const char* undoer() const { return end == nullptr ? "recovery" : "its abort"; }
};

std::vector<Undertaking> TransactionsOf(const Story& story) {
  std::vector<Undertaking> all;
  for (size_t index = 0; index < story.eras.size(); ++index) {
    const EraStory& era = story.eras[index];
    std::map<int, size_t> open;  // By thread.
    for (const StoryStep& step : era.steps) {
      const Event& event = step.event;
      if (event.Is(LibraryStep::kBegins)) {
        open[event.thread] = all.size();
        all.push_back({.era = index, .begun_at = event.place});
      }
      if (!open.contains(event.thread)) continue;
      Undertaking& own = all[open[event.thread]];
      const StoreFate* store =
          event.kind == Event::Kind::kStore ? era.FateOf(event.serial) : nullptr;
      if (store != nullptr && event.author != harness::Author::kLibrary &&
          store->visible_at <= era.crash_at)
        own.stores.push_back(store);
      if (event.Is(LibraryStep::kAddsNew)) own.additions.push_back(&step);
      own.outlives_call |= event.kind == Event::Kind::kReturn && era.IsBeforeCrash(step);
      if (!event.Is(LibraryStep::kCommits) && !event.Is(LibraryStep::kAborts)) continue;
      if (era.IsBeforeCrash(step)) own.end = &step;
      open.erase(event.thread);
    }
  }
  return all;
}

std::string StoreAt(const Place* place) {
  return absl::StrCat("the store at ", Where(place),
                      place == nullptr ? "" : absl::StrCat(" in ", place->function));
}

Misuse OfStore(const char* kind, size_t era, const StoreFate& store, absl::string_view fault) {
  return {kind,
          store.piece.place,
          absl::StrCat(StoreAt(store.piece.place), fault),
          store.piece.serial,
          std::nullopt,
          era};
}

std::optional<Misuse> OfCulprit(const Culprit& culprit) {
  switch (harness::pmemobj::ExposureOf(culprit.store.piece)) {
    case Exposure::kNotAdded:
      return OfStore(kNeverAdded, culprit.era, culprit.store,
                     " is to bytes that its transaction had not added, and a commit flushes only "
                     "what was added");
    case Exposure::kInConstructor:
      return OfStore("constructor does not persist", culprit.era, culprit.store,
                     " is in a constructor, which must persist what it stores");
    case Exposure::kInReservation:
      return OfStore("reserved object not persisted", culprit.era, culprit.store,
                     " is to a reserved object, and publishing does not flush one");
    case Exposure::kNone:
    case Exposure::kLogged:
      break;
  }
  return std::nullopt;
}

Misuse OfStoreNotUndone(const Undertaking& transaction, const StoreFate& store) {
  for (const StoryStep* step : transaction.additions) {
    if (store.piece.address - step->event.address < step->event.size)
      return OfStore("store added to its transaction too late", transaction.era, store,
                     absl::StrCat(" comes before ", Where(step->event.place),
                                  " adds its bytes, so no snapshot has the old value and ",
                                  transaction.undoer(), " did not undo it"));
  }
  return OfStore(kNeverAdded, transaction.era, store,
                 absl::StrCat(" is to bytes that its transaction had not added, so ",
                              transaction.undoer(), " did not undo it"));
}

// The first on each line.
std::vector<Misuse> StoresNotUndone(const Story& story, const std::vector<Undertaking>& all) {
  std::vector<Misuse> found;
  for (const Undertaking& transaction : all) {
    for (const StoreFate* store : transaction.stores) {
      const auto is_on_line = [store](const Misuse& other) {
        return harness::IsSameLine(other.place, store->piece.place);
      };
      if (!transaction.is_committed() &&
          harness::pmemobj::ExposureOf(store->piece) == Exposure::kNotAdded && !store->is_lost &&
          story.bytes_ever_read.HasAnyOf(*store) && std::ranges::none_of(found, is_on_line))
        found.push_back(OfStoreNotUndone(transaction, *store));
    }
  }
  return found;
}

// An addition moves the moments after it, so the last crash is tried at each.
bool FailsWith(harness::Session& session, const harness::Finding& finding,
               std::vector<const Place*> added) {
  harness::Scenario scenario = finding.scenario;
  if (harness::Crash& crash = scenario.eras.back().crash; crash.kind != harness::Crash::Kind::kNone)
    crash = {.kind = harness::Crash::Kind::kEvery};
  harness::Accesses& accesses = session.chain().process().accesses;
  accesses.set_announced_stores(std::move(added));
  const harness::Verdict verdict = session.Run(scenario);
  accesses.set_announced_stores(session.settings().announced_stores);
  return !verdict.ok() || verdict->has_value();
}

// One whose addition the calls need, if additions mend them at all.
std::optional<Misuse> NeededAmong(harness::Session& session, const Story& story,
                                  std::vector<Misuse> suspects) {
  if (suspects.empty()) return std::nullopt;
  std::vector<const Place*> added = PlacesNotAdded(story);
  if (FailsWith(session, story.finding, added)) return std::nullopt;
  if (suspects.size() > kMostLinesTried) suspects.resize(kMostLinesTried);
  for (const Misuse& suspect : suspects) {
    std::erase_if(added,
                  [&](const Place* each) { return harness::IsSameLine(each, suspect.place); });
    if (FailsWith(session, story.finding, added)) return suspect;
  }
  // The images that are tried may have missed the failure.
  return suspects.size() == 1 ? std::optional(suspects[0]) : std::nullopt;
}

// Whether the thread's call then returned or stored to a pool, before the crash.
bool ActsAfter(const EraStory& era, const StoryStep& load) {
  return std::any_of(&load, era.steps.data() + era.steps.size(), [&](const StoryStep& step) {
    return step.event.thread == load.event.thread && era.IsBeforeCrash(step) &&
           (step.event.kind == Event::Kind::kReturn ||
            (step.event.kind == Event::Kind::kStore && era.FateOf(step.event.serial) != nullptr));
  });
}

std::optional<Misuse> ReadOfUndone(const Story& story, const Undertaking& transaction) {
  const EraStory& era = story.eras[transaction.era];
  if (transaction.is_committed() || (transaction.end == nullptr && era.crash_at == kNever))
    return std::nullopt;
  std::map<uintptr_t, const StoreFate*> stores;  // By word.
  for (const StoreFate* store : transaction.stores) {
    if (harness::pmemobj::ExposureOf(store->piece) == Exposure::kNone)
      stores.try_emplace(store->piece.address / kWordBytes, store);
  }
  for (const StoryStep& step : era.steps) {
    if (&step == transaction.end) break;
    const Event& load = step.event;
    const auto found = stores.lower_bound(load.address / kWordBytes);
    if (load.kind != Event::Kind::kLoad || load.author == harness::Author::kLibrary ||
        found == stores.end() || !era.IsBeforeCrash(step))
      continue;
    const shadow::Piece& piece = found->second->piece;
    if (piece.thread == load.thread || step.moment < found->second->visible_at ||
        piece.address >= load.address + load.size || !ActsAfter(era, step))
      continue;
    return Misuse{"read of a transaction that is then undone",
                  load.place,
                  absl::StrCat("the load at ", Where(load.place), " saw ", StoreAt(piece.place),
                               " before its transaction committed, and ", transaction.undoer(),
                               " undid that. Transactions are not isolated, so the reader needs a "
                               "lock that the writer holds until its commit"),
                  piece.serial,
                  &step - era.steps.data(),
                  transaction.era};
  }
  return std::nullopt;
}

Misuse OfOpenTransaction(const Undertaking& transaction) {
  return {"returned before its transaction committed", transaction.begun_at,
          absl::StrCat("the transaction that ", Where(transaction.begun_at),
                       " began was still open when the call returned, and recovery undid it. Only "
                       "an outermost commit is durable")};
}

Misuse OfStaleAddress(const harness::pmemobj::StaleAddress& stale) {
  return {stale.is_volatile ? "volatile address in the pool" : "raw pointer in the pool",
          stale.stored_at,
          absl::StrCat(StoreAt(stale.stored_at),
                       stale.is_volatile
                           ? " put an address of the volatile heap in the pool, and it was used "
                             "after the crash"
                           : " put a raw pointer in the pool, and it was used after the pool was "
                             "opened again, at another address. Store a PMEMoid")};
}

Misuse OfDanglingAccess(const DanglingAccess& access) {
  const harness::HeapBlocks::Block& block = access.block;
  return {"link to a freed object", block.freed_at != nullptr ? block.freed_at : block.allocated_at,
          absl::StrCat(Where(access.place), " followed a link to ", block.Describe(),
                       block.freed_at != nullptr ? "" : ", whose allocation was undone")};
}

}  // namespace

std::optional<Misuse> FindMisuse(harness::Session& session, const Story& story,
                                 const std::optional<Culprit>& culprit) {
  if (!story.has_objects) return std::nullopt;
  if (story.stale) return OfStaleAddress(*story.stale);
  const std::vector<Undertaking> transactions = TransactionsOf(story);
  if (auto misuse = NeededAmong(session, story, StoresNotUndone(story, transactions)))
    return misuse;
  if (auto misuse = culprit ? OfCulprit(*culprit) : std::nullopt)
    return misuse->is_of_culprit = true, misuse;
  // To lose a store to an object that is free is no fault.
  const std::optional<DanglingAccess>& dangling = story.dangling;
  if (culprit &&
      (!dangling || culprit->store.piece.address - dangling->block.begin >= dangling->block.bytes))
    return std::nullopt;
  for (const Undertaking& transaction : transactions) {
    if (auto misuse = ReadOfUndone(story, transaction)) return misuse;
    if (transaction.outlives_call && transaction.end == nullptr &&
        story.eras[transaction.era].crash_at != kNever)
      return OfOpenTransaction(transaction);
  }
  const harness::Stop::Kind stop = story.finding.stop.kind;
  if (!dangling || stop == harness::Stop::Kind::kLeak ||
      (stop == harness::Stop::Kind::kDoubleFree && story.finding.scenario.Crashes() == 0))
    return std::nullopt;
  return OfDanglingAccess(*dangling);
}

std::vector<const Place*> PlacesNotAdded(const Story& story) {
  std::vector<const Place*> places;
  for (const EraStory& era : story.eras) {
    for (const CellStory& cell : era.cells) {
      for (const StoreFate& store : cell.stores) {
        const Place* place = store.piece.place;
        const auto is_on_line = [place](const Place* each) {
          return harness::IsSameLine(each, place);
        };
        if (harness::pmemobj::ExposureOf(store.piece) == Exposure::kNotAdded &&
            std::ranges::none_of(places, is_on_line))
          places.push_back(place);
      }
    }
  }
  return places;
}

}  // namespace crashline::fuzz
