#include "harness/explorer/era_search.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "harness/explorer/images_by_word.h"

namespace crashline::harness {
namespace {

// With no more images than this, trying each is cheaper than asking what
// recovery reads, as most are remembered from other runs.
constexpr uint64_t kFewImages = 512;
constexpr uint64_t kMaxImagesPerPoint = uint64_t{1} << 20;
// A run that passes --max-steps is slow, and has countless variants.
constexpr int kMostLongRunsOfWorkload = 8;
constexpr size_t kMaxRememberedPoints = size_t{20} << 20;

Reductions ReductionsFor(const Judge& judge, Reductions wanted) {
  wanted.steps &= judge.is_black_box();
  wanted.histories &= judge.is_black_box();
  wanted.pasts &= judge.is_black_box() && wanted.states;
  return wanted;
}

}  // namespace

EraSearch::EraSearch(ScenarioRunner& runner, const ExploreOptions& options, Job& job,
                     const Starts& starts)
    : runner_(runner),
      chain_(runner.chain()),
      judge_(runner.judge()),
      options_(options),
      job_(job),
      starts_(starts),
      chooser_(chain_, judge_, ReductionsFor(judge_, options.reductions)) {}

void EraSearch::BeginTask(const Lessons& known) {
  tells_threads_apart_ = known.tells_threads_apart;
  known_racy_places_ = known.racy_places.size();
  chooser_.Unlearn(known.racy_places);
  chain_.referee().set_remembers_images(true);
  chain_.process().waits.tallies().Restart(/*is_on=*/true);
  seen_crashes_.clear();
}

void EraSearch::EndTask(Packer& result) {
  std::vector<const Place*> racy_places = chooser_.RacyPlaces();
  if (racy_places.size() == known_racy_places_) racy_places.clear();
  const Traits& traits = chain_.process().traits;
  result(Lessons{traits.tells_threads_apart, traits.has_text_values,
                 (chain_.process().answers.asked() & SetOf(Matter::kListingOrder)) != 0,
                 std::move(racy_places)},
         std::exchange(crashes_, {}));
}

bool EraSearch::Search(const Eras& eras) {
  eras_ = &eras;
  is_at_start_ = layout_matters_ = false;
  must_forget_ = true;
  given_layout_ = 0;
  for (const Era& era : eras.start.eras) given_layout_ = std::max(given_layout_, era.layout);
  if (options_.calls_of != nullptr && options_.calls_of->eras[eras.start.eras.size()].layout != 0)
    given_layout_ = options_.calls_of->eras[eras.start.eras.size()].layout;
  return eras.workloads([this](const Workload& workload) { return SearchLayouts(workload); });
}

// What passes from a narrowed start passes from the true one. What fails there proves nothing.
bool EraSearch::SearchForLookalikes(const Eras& eras, const Likeness& likeness,
                                    Lookalikes& passed) {
  WordsRead read;
  words_read_ = &read;
  const bool passes = Search(eras);
  chain_.process().words_read = words_read_ = nullptr;
  if (passes) passed.Add(likeness, read);
  return passes || (!job_.is_over() && Search(eras));
}

Likeness EraSearch::LikenessOf(const Scenario& start) {
  return GoTo(start) ? RecoverAndNarrow(chain_) : Likeness();
}

// Each uniform layout of the heap is tried once it matters, and holds for the later eras too.
bool EraSearch::SearchLayouts(const Workload& workload) {
  for (layout_ = std::max<uint64_t>(given_layout_, 1);; ++layout_) {
    if (!SearchSchedules(workload)) return false;
    if (given_layout_ != 0 || !layout_matters_ || layout_ == kUniformLayouts) return true;
  }
}

bool EraSearch::SearchSchedules(const Workload& workload) {
  if (std::exchange(must_forget_, false)) {
    chooser_.Forget(workload.size(), eras_->may_crash);
    seen_points_.clear();
  }
  const bool has_twins =
      options_.reductions.workloads && options_.calls_of == nullptr && !tells_threads_apart_;
  chooser_.Begin(workload, layout_, has_twins);
  int long_runs = 0;
  do {
    if (!is_at_start_ && !GoToStart()) return HandleFailure();
    if (!job_.MayRun()) return false;
    judge_.Prepare(chain_);
    chain_.process().heap.set_layout(layout_);
    const bool finished = chooser_.Run();
    layout_matters_ |= chain_.eras().current().layout != 0;
    const bool passes = !chain_.status().has_failed() && JudgeRun(CountCalls(workload), finished);
    long_runs += static_cast<int>(chain_.status().was_cut_short());
    if (chain_.process().waits.tallies().laps_matter())
      job_.NoteGap("a wait counts its laps and the count is read, but only a few laps were tried");
    if (!passes && !HandleFailure()) return false;
  } while (long_runs < kMostLongRunsOfWorkload && chooser_.Advance());
  return true;
}

bool EraSearch::GoTo(const Scenario& start) {
  chain_.runner().RemoveObserver(&chooser_);
  chain_.process().words_read = nullptr;
  chooser_.DropCheckpoints();
  if (!runner_.RunUpToNextEra(start)) return false;
  if (options_.calls_of != nullptr) chain_.prober().Plan(start.probe, options_.calls_of->eras);
  return true;
}

bool EraSearch::GoToStart() {
  if (!GoTo(eras_->start) || (words_read_ != nullptr && RecoverAndNarrow(chain_).key == 0))
    return false;
  chain_.process().words_read = words_read_;
  chain_.runner().AddObserver(&chooser_);
  return is_at_start_ = true;
}

bool EraSearch::JudgeRun(int calls, bool finished) {
  had_own_threads_ = (chain_.process().threads.sets().used & kTargetsOwnThreads) != 0;
  if ((finished || !judge_.is_black_box()) && !judge_.JudgeProcess(chain_)) return false;
  if (eras_->may_crash) {
    for (const Moment point : chain_.eras().CrashPoints()) {
      if (point.number() >= chooser_.new_from() && !JudgeIfNew(point, calls)) return false;
    }
  }
  return !finished || judge_.JudgeEnd(chain_);
}

// A crash before some calls have begun is one of the workload without them. That is searched too,
// with the same values, unless the calls are fixed.
bool EraSearch::IsOfSmallerWorkload(Moment point, int calls) const {
  // The target's own threads run on between calls, but stop with the last.
  if (options_.calls_of != nullptr || had_own_threads_) return false;
  uint64_t started = 0;
  for (const EraRecord::Entry& entry :
       absl::MakeSpan(chain_.eras().record().history()).first(point.history_events)) {
    calls -= static_cast<int>(entry.event.kind == oracle::HistoryEvent::Kind::kInvoke);
    started |= Bit(static_cast<int>(entry.event.thread));
  }
  // No workload has an idle thread, so the threads after one would have other numbers there.
  return calls > 0 && (!tells_threads_apart_ || std::has_single_bit(started + 1));
}

bool EraSearch::JudgeIfNew(Moment point, int calls) {
  if (!options_.reductions.workloads) return JudgePoint(point);
  if (IsOfSmallerWorkload(point, calls)) return true;
  if (!judge_.is_black_box()) return JudgePoint(point);
  if (seen_points_.size() > kMaxRememberedPoints) seen_points_.clear();
  const uint64_t hash = Mix(layout_ + chain_.eras().record().log().HashAfter(point.log_events),
                            chooser_.prospects().OfOracle(point.history_events));
  return !seen_points_.insert(hash).second || JudgePoint(point);
}

bool EraSearch::JudgePoint(Moment point) {
  using Coverage = shadow::ImageSearch::Coverage;
  if (!chain_.referee().AdvanceTo(point)) return false;
  chain_.referee().NoteCrashPoint();
  shadow::CrashImage& image = chain_.eras().image();
  const bool may_go_on = eras_->may_go_on;
  const auto judge = [&](std::vector<shadow::CellId>* read) {
    return job_.MayContinue() && judge_.JudgeImage(chain_, read) && (!may_go_on || NoteCrash());
  };
  // Later calls may read what the probe did not, so each image starts an era.
  if (!may_go_on && options_.reductions.lookalikes && judge_.is_black_box()) {
    WordsRead read = WordsRead::All();
    chain_.referee().set_words_of_image(&read);
    const Coverage coverage = ForEachImageByWord(image, kFewImages, kMaxImagesPerPoint, read,
                                                 [&] { return judge(nullptr); });
    chain_.referee().set_words_of_image(nullptr);
    if (coverage != Coverage::kSampled) return coverage == Coverage::kComplete;
  }
  const uint64_t images = shadow::CountImages(image, image.uncertain(), kMaxImagesPerPoint);
  if (images <= (may_go_on || !options_.reductions.workloads ? kMaxImagesPerPoint : kFewImages))
    return shadow::ForEachImage(image, [&] { return judge(nullptr); });
  Random random;
  const auto coverage = search_.Run(image, kMaxImagesPerPoint, random, judge);
  if (may_go_on || coverage == Coverage::kSampled) {
    ++chain_.status().counts().sampled_points;
    job_.NoteGap("a crash point had too many images to try them all");
  }
  return coverage != Coverage::kStopped;
}

bool EraSearch::NoteCrash() {
  const uint64_t calls_used = options_.reductions.workloads ? 0 : chain_.eras().Pin().Calls();
  const uint64_t layout = std::max(given_layout_, chain_.eras().current().layout);
  // Which values are used decides which the next era can have, if that matters.
  const ValueSet values =
      options_.calls_of != nullptr
          ? 0
          : starts_.OutlineOf(eras_->start_index).values |
                ValuesOf(chain_.settings().target->spec(), chain_.eras().current().workload);
  const uint64_t hash = chain_.referee().HashCrash() + calls_used +
                        Mix(layout, eras_->orders == ValueOrders::kAll ? values : 0);
  if (starts_.size() + crashes_.size() >= Starts::kMost) {
    job_.NoteGap(kTooManyCrashStates);
  } else if (!starts_.Has(hash) && seen_crashes_.insert(hash).second) {
    crashes_.push_back(
        {hash, eras_->start_index, values, std::move(chain_.eras().Pin().eras.back())});
  }
  return true;
}

// After a step has failed. Returns whether to go on.
bool EraSearch::HandleFailure() {
  // The caller may run scenarios of its own.
  chain_.runner().RemoveObserver(&chooser_);
  is_at_start_ = false;
  // The same failure may have another cause in another workload.
  must_forget_ = true;
  if (job_.is_over() || (words_read_ != nullptr && !chain_.status().was_cut_short())) return false;
  return job_.TakeVerdict();
}

}  // namespace crashline::harness
