// Guesses at fixes, and keeps those that hold when they are run.

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/diagnosis/diagnosis.h"
#include "fuzz/diagnosis/era_reading.h"
#include "fuzz/diagnosis/replay.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using harness::AddLine;
using harness::Event;
using harness::Where;

constexpr uint64_t kExecutionsPerGuess = 10'000;
// For a case with too many schedules to try them all.
constexpr uint64_t kRandomRunsPerGuess = 1000;
// A longer era has more crash points to recover in each execution.
constexpr uint64_t kMomentsOfCheapEra = 48;
constexpr size_t kMaxGuesses = 12;
constexpr size_t kMaxAdvice = 2;
constexpr size_t kMaxLinesInGuess = 4;
constexpr size_t kMaxLinesAdded = 8;

using Places = std::vector<const Place*>;

std::string ListLines(Places places) {
  std::stable_sort(places.begin(), places.end(),
                   [](const Place* a, const Place* b) { return a->line < b->line; });
  return absl::StrJoin(places, " and ",
                       [](std::string* out, const Place* place) { out->append(Where(place)); });
}

// What a guess adds to the source.
struct Repair {
  Places after = {};          // Each access, site or call on a file on these lines.
  bool is_fence = false;      // Else a flush or sync of what was accessed.
  Places folders_after = {};  // A sync of the folders that these calls use.
  Places announced_stores = {};
  bool is_of_new_folder = false;  // To sync that folder itself is the common mistake.
};

void Apply(const Repair& repair, harness::Settings& settings) {
  using Action = harness::Insertion::Action;
  const auto insert = [&settings](Action action, const Places& places) {
    for (const Place* place : places)
      settings.insertions.emplace_back(*settings.target, action,
                                       harness::Point{harness::Point::Kind::kLine, place});
  };
  const shadow::Rules rules = settings.model->rules();
  const bool needs_fence =
      !settings.Storage().data_needs_sync() && (rules.clflush_needs_fence || !rules.has_flushes);
  insert(repair.is_fence ? Action::kFence
         : needs_fence   ? Action::kPersist
                         : Action::kFlush,
         repair.after);
  insert(Action::kSyncFolder, repair.folders_after);
  settings.announced_stores = repair.announced_stores;
}

std::string DescribeSyncs(const Repair& repair) {
  const auto part = [](absl::string_view what, const Places& places) {
    return places.empty() ? "" : absl::StrCat(what, " after ", ListLines(places));
  };
  return absl::StrCat(
      "fsync ", part("the file", repair.after),
      repair.after.empty() || repair.folders_after.empty() ? "" : ", and ",
      part(repair.is_of_new_folder ? "the parent folder" : "the folder", repair.folders_after));
}

struct Guess {
  std::string text;
  harness::Settings settings;
  bool is_fallback = false;  // It does more than the one before it.
};

class Guesses {
 public:
  explicit Guesses(const Diagnosis& diagnosis) : diagnosis_(diagnosis) {
    for (const auto& [site, treatment] : diagnosis.settings.placement) {
      Add(absl::StrCat("put ", site, " back as it is written")).placement.erase(site);
    }
    if (diagnosis.moved) {
      GuessAtRestraints(*diagnosis.moved);
      return;
    }
    GuessAtAdditions();
    if (const std::optional<Culprit>& culprit = diagnosis.culprit) {
      const EraStory& era = diagnosis.story.eras[culprit->era];
      TakesSync(culprit->store) ? GuessAtSyncs(*culprit, era) : GuessAtCulprit(*culprit, era);
      return;
    }
    for (const EraStory& era : diagnosis.story.eras) {
      if (const StoreFate* store = EraReading(era).StoreLeftBehind()) AddFenceAfter(*store);
      for (const StoryStep* step : EraReading(era).UnflushedStreams()) {
        const Place* place = step->event.place;
        AddRepair({{place}},
                  absl::StrCat("fflush the stream and fsync its file after ", Where(place)));
        AddRepair(
            {.after = {place}, .folders_after = UnsyncedNames(era)},
            absl::StrCat("fflush the stream and ",
                         DescribeSyncs({.after = {place}, .folders_after = UnsyncedNames(era)})));
      }
    }
  }

  const std::vector<Guess>& all() const { return all_; }

 private:
  const shadow::Model& model() const { return *diagnosis_.settings.model; }

  std::string AFence() const {
    const absl::string_view name = model().NameOf(model().rules().waiting_fence());
    return absl::StrCat(name == NameOf(Instruction::kSfence) ? "an " : "a ", name);
  }

  // `verb` is what each of the lines does.
  void AddFlush(const Places& places, absl::string_view verb) {
    const shadow::Rules rules = model().rules();
    const bool is_library = diagnosis_.story.has_objects;
    if (!rules.has_flushes && !is_library)
      return AddRepair({places},
                       absl::StrCat("add ", AFence(), " right after ", ListLines(places)));
    AddRepair(
        {places},
        absl::StrCat(
            is_library ? "pmemobj_persist" : "flush", " what ", ListLines(places), " ", verb,
            places.size() == 1 ? "s, right after it" : ", right after each",
            rules.clflush_needs_fence && !is_library
                ? absl::StrCat(", with a ", model().NameOf(Instruction::kClwb), " and ", AFence())
                : ""));
  }

  void GuessAtRestraints(const MovedStore& moved) {
    constexpr absl::string_view kBarrier = R"(a compiler barrier, asm volatile("" ::: "memory"), )";
    for (const Place* later : absl::MakeSpan(moved.passed_by).subspan(0, kMaxLinesInGuess)) {
      Add(absl::StrCat("put ", kBarrier, "before the store at ", Where(later))).restraints = {
          .after_barrier = {later}};
      Add(absl::StrCat("make the store at ", Where(later), " atomic, with release order"))
          .restraints = {{later}, {later}};
    }
    if (moved.is_torn)
      Add(absl::StrCat("make the store at ", Where(moved.place), " atomic")).restraints = {
          {moved.place}};
    const Places all = PlacesOfStores(diagnosis_.story);
    if (all.size() > kMaxLinesAdded) return;
    Add(absl::StrCat("make each store at ", ListLines(all), " atomic, with release order"))
        .restraints = {all, all};
    all_.back().is_fallback = true;
  }

  void GuessAtAdditions() {
    const Places all = PlacesNotAdded(diagnosis_.story);
    const auto add = [this](const Places& places) {
      AddRepair({.announced_stores = places},
                absl::StrCat(
                    "pmemobj_tx_add_range_direct what ", ListLines(places),
                    places.size() == 1 ? " stores, right before it" : " store, right before each"));
    };
    for (const Place* place : all) {
      if (harness::IsSameLine(place, diagnosis_.place())) add({place});
    }
    if (all.empty() || all.size() > kMaxLinesAdded) return;
    const size_t narrower = all_.size();
    add(all);
    if (all_.size() > narrower) all_.back().is_fallback = true;
  }

  bool TakesSync(const StoreFate& store) const {
    return store.is_file_call() ||
           diagnosis_.settings.Storage().NeedsSync(harness::kFileLayout, store.cell);
  }

  // Of the changes to files that are never synced. A failing recovery may stop before it reads one.
  Places PlacesAtRisk(const EraStory& era, bool are_of_names, bool takes_unread = false) const {
    Places places;
    for (const CellStory& cell : era.cells) {
      for (const StoreFate& store : cell.stores) {
        if (TakesSync(store) && store.is_of_names() == are_of_names && store.durable_at == kNever &&
            (era.bytes_read.HasAnyOf(store) || (takes_unread && !store.text.empty())))
          AddLine(store.piece.place, places);
      }
    }
    return places;
  }
  Places UnsyncedNames(const EraStory& era) const {
    return PlacesAtRisk(era, /*are_of_names=*/true);
  }

  void GuessAtSyncs(const Culprit& culprit, const EraStory& era) {
    const StoreFate& lost = culprit.store;
    const auto add = [&](const Repair& repair) {
      if (repair.after.size() + repair.folders_after.size() <= kMaxLinesInGuess)
        AddRepair(repair, DescribeSyncs(repair));
    };
    const auto after = [&](const Place* place) {
      return lost.is_of_names() ? Repair{.folders_after = {place}} : Repair{{place}};
    };
    if (lost.is_file_call()) {
      Repair repair = after(lost.piece.place);
      repair.is_of_new_folder = absl::StartsWith(lost.text, "makes the folder ");
      add(repair);
    } else {
      AddRepair({{lost.piece.place}},
                absl::StrCat("msync what ", Where(lost.piece.place), " stores, right after it"));
    }
    if (culprit.reader) add(after(culprit.reader->place));
    for (const bool takes_unread : {false, true}) {
      const size_t narrower = all_.size();
      Repair all = {.after = PlacesAtRisk(era, /*are_of_names=*/false, takes_unread),
                    .folders_after = PlacesAtRisk(era, /*are_of_names=*/true, takes_unread)};
      AddLine(lost.piece.place, lost.is_of_names() ? all.folders_after : all.after);
      add(all);
      if (all_.size() > narrower) all_.back().is_fallback = true;
    }
  }

  void GuessAtCulprit(const Culprit& culprit, const EraStory& era) {
    const shadow::Piece& lost = culprit.store.piece;
    // The reader's write-back first, as the writer's may be fenced already.
    for (const int thread : {culprit.reader ? culprit.reader->thread : lost.thread, lost.thread}) {
      for (const StoryStep& step : era.steps) {
        const Event& event = step.event;
        if (event.kind == Event::Kind::kPersist && event.thread == thread &&
            model().rules().AwaitsFence(event.instruction) &&
            LineOf(event.address) == LineOf(lost.address))
          AddRepair({{event.place}, true},
                    absl::StrCat("add ", AFence(), " after the ", model().NameOf(event.instruction),
                                 " at ", Where(event.place)));
      }
    }
    FenceEachWriteBack(era);
    if (culprit.reader)
      AddFlush({culprit.reader->place},
               culprit.reader->kind == Event::Kind::kVisible ? "store" : "read");
    const size_t guesses = all_.size();
    AddFlushes(era, [&](const StoreFate& store) {
      return LineOf(store.piece.address) == LineOf(lost.address) &&
             store.visible_at <= era.crash_at && store.durable_at > era.crash_at;
    });
    const bool has_narrower = all_.size() > guesses;
    AddFlushes(era, [](const StoreFate& store) { return store.durable_at == kNever; });
    if (has_narrower && all_.size() == guesses + 2) all_.back().is_fallback = true;
    AddFenceAfter(culprit.store);
    if (model().cell_bytes() == kLineBytes) return;
    // The words of a line persist apart, and a recovery that misses one may not go on to the rest.
    const size_t narrower = all_.size();
    AddFlushes(
        era,
        [&](const StoreFate& store) {
          return LineOf(store.piece.address) == LineOf(lost.address) &&
                 store.visible_at <= era.crash_at;
        },
        /*takes_unread=*/true);
    if (all_.size() > narrower) all_.back().is_fallback = true;
  }

  // Code that was written for another model may lack the fence after all its flushes.
  void FenceEachWriteBack(const EraStory& era) {
    Places places;
    for (const StoryStep& step : era.steps) {
      if (step.event.kind == Event::Kind::kPersist &&
          model().rules().AwaitsFence(step.event.instruction))
        AddLine(step.event.place, places);
    }
    if (model().reading().empty() || places.size() < 2 || places.size() > kMaxLinesInGuess) return;
    const size_t narrower = all_.size();
    AddRepair({places, true},
              absl::StrCat("add ", AFence(), " after each ", model().NameOf(Instruction::kClwb),
                           " at ", ListLines(places)));
    if (all_.size() > narrower) all_.back().is_fallback = true;
  }

  // One flush would cover a whole line, but fields share a line only by chance. So each store
  // that is read after the crash gets its own.
  template <typename IsAtRisk>
  void AddFlushes(const EraStory& era, IsAtRisk is_at_risk, bool takes_unread = false) {
    const shadow::Piece& lost = diagnosis_.culprit->store.piece;
    Places places = {lost.place};
    for (const CellStory& cell : era.cells) {
      for (const StoreFate& store : cell.stores) {
        if (store.piece.thread == lost.thread && is_at_risk(store) &&
            (takes_unread || era.bytes_read.HasAnyOf(store)))
          AddLine(store.piece.place, places);
      }
    }
    if (places.size() > kMaxLinesInGuess || std::ranges::count(places, nullptr) != 0) return;
    AddFlush(places, "store");
  }

  void AddFenceAfter(const StoreFate& store) {
    if (!model().rules().has_flushes) return AddFlush({store.piece.place}, "store");
    AddRepair({{store.piece.place}, true},
              absl::StrCat("add ", AFence(), " after the store at ", Where(store.piece.place)));
  }

  harness::Settings& Add(std::string text) {
    return all_.emplace_back(Guess{std::move(text), diagnosis_.settings}).settings;
  }

  void AddRepair(const Repair& repair, const std::string& text) {
    const bool is_known = std::any_of(all_.begin(), all_.end(),
                                      [&](const Guess& guess) { return guess.text == text; });
    if (std::ranges::count(repair.after, nullptr) +
                std::ranges::count(repair.folders_after, nullptr) ==
            0 &&
        !is_known && all_.size() < kMaxGuesses)
      Apply(repair, Add(text));
  }

  const Diagnosis& diagnosis_;
  std::vector<Guess> all_;
};

absl::StatusOr<CallSearch> Try(const Guess& guess, const harness::Scenario& scenario) {
  if (harness::IsTimeUp()) return harness::TimeUpError();
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(guess.settings));
  uint64_t cost = 1 + (guess.settings.prefill + scenario.warm_up.calls()) / 100 +
                  scenario.probe.regrowth.calls();
  for (const harness::Era& era : scenario.eras) cost += era.crash.moment / kMomentsOfCheapEra;
  absl::StatusOr<CallSearch> search =
      SearchSameCalls(*session, scenario, kExecutionsPerGuess / cost);
  if (!search.ok() || search->is_complete || harness::IsTimeUp()) return search;
  return SearchSameCalls(*session, scenario, 1,
                         std::max(kRandomRunsPerGuess / cost, kRandomRunsPerGuess / 10));
}

// Whether the crash kept the size that a write had reached at a page, and lost its next one.
bool CutsWriteShort(const StoreFate& lost) {
  return absl::StartsWith(lost.text, "extends ") && lost.piece.shares_call &&
         lost.piece.before != 0 && lost.piece.before % shadow::kFilePageBytes == 0;
}

}  // namespace

void AddAdvice(Diagnosis& diagnosis, double seconds) {
  const harness::TimeLimit limit(seconds);
  const harness::Scenario& scenario = diagnosis.story.finding.scenario;

  if (diagnosis.story.finding.stop.kind == harness::Stop::Kind::kPathway) {
    Guess black_box = {"", diagnosis.settings};
    black_box.settings.check = harness::Check::kLinearizability;
    harness::Scenario crashing = scenario;
    crashing.probe.depth = harness::ProbeDepth::kDeep;
    crashing.eras.back().crash = {.kind = harness::Crash::Kind::kEvery};
    const absl::StatusOr<CallSearch> search = Try(black_box, crashing);
    if (search.ok() && search->is_complete)
      diagnosis.breaks_linearizability = search->finding.has_value();
    diagnosis.is_advice_cut_short = !diagnosis.breaks_linearizability && harness::IsTimeUp();
  }
  const Guesses guesses(diagnosis);
  bool has_addition = false;
  for (const Guess& guess : guesses.all()) {
    // A flush in place of an addition may pass these calls, but no abort would undo the store.
    if (diagnosis.advice.size() == kMaxAdvice || has_addition) break;
    if (guess.is_fallback && !diagnosis.advice.empty()) continue;
    const absl::StatusOr<CallSearch> search = Try(guess, scenario);
    if (harness::IsTimeUp() && !(search.ok() && search->is_complete)) {
      diagnosis.is_advice_cut_short = true;
      break;
    }
    if (!search.ok() || search->finding) continue;
    diagnosis.advice.push_back(guess.text);
    has_addition = !guess.settings.announced_stores.empty();
    if (search->is_complete) continue;
    diagnosis.advice_tried_on = search->executions;
    break;
  }
  if (!diagnosis.advice.empty() || diagnosis.is_advice_cut_short || guesses.all().empty()) return;
  if (diagnosis.culprit && CutsWriteShort(diagnosis.culprit->store)) {
    diagnosis.why_no_advice =
        "a crash can end a file at any page within one write, and no sync prevents that, so "
        "recovery must allow for a last record that is cut short";
    return;
  }
  diagnosis.why_no_advice = absl::StrCat(
      "these calls still fail with ",
      guesses.all().size() == 1 ? "the one change"
                                : absl::StrCat("each of the ", guesses.all().size(), " changes"),
      " that Crashline tried, so the order of the ",
      diagnosis.settings.Storage().data_needs_sync() ? "writes, or more than one sync"
                                                     : "stores, or more than one flush",
      ", may be at fault");
}

}  // namespace crashline::fuzz
