// Judging what a chain has recorded, and pinning down how it got there.

#include <utility>

#include "absl/strings/str_cat.h"
#include "harness/engine/chain.h"
#include "harness/scenario/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::harness {

namespace {

using Phase = Finding::Phase;

// A criterion that cannot judge each key alone is tried on no more than this.
constexpr int kMostCallsJudgedWhole = 12;
constexpr uint32_t kMostKeysJudgedWhole = 64;

constexpr uint64_t kImagesBetweenClocks = 16;

absl::Status ErrorOf(const Stop& cut_short) {
  const std::string where =
      cut_short.place == nullptr
          ? ""
          : absl::StrCat(", at ", Where(cut_short.place), " in ", cut_short.place->function);
  if (cut_short.kind == Stop::Kind::kOutOfSteps)
    return absl::AbortedError(absl::StrCat(
        cut_short.detail, where,
        ". Nothing shows that it would never end; if it is only long, raise --max-steps"));
  if (cut_short.detail.empty() || WasInterrupted()) return TimeUpError();
  return absl::AbortedError(absl::StrCat("when the time ran out, ", cut_short.detail, where));
}

}  // namespace

const std::vector<Moment>& Chain::CrashPoints() {
  Close();
  return level_->record.FindCrashPoints(settings_.mends);
}

const std::vector<Moment>& Chain::SampleCrashPoints(Random& random) {
  const std::vector<Moment>& all = CrashPoints();
  return warm_up_.exists() ? level_->record.SampleCrashPoints(random) : all;
}

bool Chain::HasTime() {
  Heartbeat::Beat();
  if (!cut_short_ && IsTimeUp()) cut_short_ = {Stop::Kind::kTimeUp};
  return !cut_short_;
}

bool Chain::AdvanceTo(Moment moment) {
  Close();
  Level& level = *level_;
  if (std::exchange(checker_is_stale_, false)) {
    checker_ = level.checker_at_start;
    ++history_serial_;
  }
  const uint64_t narrowings = checker_.narrowings();
  for (; level.moment.history_events < moment.history_events; ++level.moment.history_events) {
    const oracle::HistoryEvent& event = level.record.history()[level.moment.history_events].event;
    if (!HasTime()) return false;
    if (checker_.Observe(event, OutlookOf(level.moment.history_events))) continue;
    // With outlooks it does not know which other results there were.
    checker_ = level.checker_at_start;
    for (uint32_t index = 0; index < level.moment.history_events; ++index)
      checker_.Observe(level.record.history()[index].event);
    Passes({.kind = Stop::Kind::kIllegalResult, .thread = static_cast<int>(event.thread)},
           Phase::kEra);
    failure_->refused = {event.call, event.result};
    failure_->allowed = checker_.AllowedResults(event);
    return false;
  }
  if (checker_.narrowings() != narrowings) ++history_serial_;
  level.moment = moment;
  level.image.SeekTo(moment.log_events);
  return true;
}

// With many calls on one key under way, their results spare the checker most orders.
oracle::Outlook Chain::OutlookOf(size_t index) const {
  const std::vector<EraRecord::Entry>& history = era().history();
  const oracle::HistoryEvent& event = history[index].event;
  if (event.kind != oracle::HistoryEvent::Kind::kInvoke || !checker_.takes_outlooks_past_crashes())
    return {};
  while (++index < history.size()) {
    if (history[index].event.thread == event.thread)
      return {.result = history[index].event.result, .may_be_cut_off = true};
  }
  return {};
}

void Chain::NoteCrashPoint() {
  ++counts_.crash_points;
  if (observer_ != nullptr) observer_->OnCrashPoint(image());
}

bool Chain::JudgeLive() {
  return AdvanceTo(era().end()) &&
         (!checker_.JudgeProbe(live_answers_, false) || RefuseProbe(/*after_crash=*/false));
}

bool Chain::JudgeImage(std::vector<shadow::CellId>* read) {
  // A long recovery looks at the clock itself, unless it is in uninstrumented code.
  const bool asks_time = ++images_ % kImagesBetweenClocks == 0 || process_.foreign().calls() != 0;
  if (asks_time ? !HasTime() : was_cut_short()) return false;
  // The heap's addresses, and so perhaps the outcome, depend on the era.
  const uint64_t hash = image().content().value() + depth_;
  const OutcomeCache::Image* known = outcomes_.Find(hash, read != nullptr);
  const bool was_known = known != nullptr;
  if (was_known) {
    ++counts_.images_skipped;
    if (words_of_image_ != nullptr) *words_of_image_ = outcomes_.WordsOf(*known);
  } else {
    if (words_of_image_ != nullptr) *words_of_image_ = {};
    process_.set_words_read(words_of_image_);
    const std::optional<uint64_t> answers = RecoverAndProbe(words_of_image_ == nullptr);
    process_.set_words_read(nullptr);
    if (!answers) {
      const absl::Span<const shadow::CellId> cells = process_.watch().cells_read();
      if (read != nullptr) read->insert(read->end(), cells.begin(), cells.end());
      // It may have met a cause that is taken for mended.
      return !has_failed();
    }
    known = &outcomes_.Add(hash, *answers, probe_, process_.watch().cells_read(), words_of_image_);
  }
  if (read != nullptr)
    read->insert(read->end(), outcomes_.ReadsOf(*known).begin(), outcomes_.ReadsOf(*known).end());

  OutcomeCache::Outcome& outcome = outcomes_.OutcomeOf(*known);
  if (outcome.legal_at == history_serial_ ||
      !checker_.JudgeProbe(outcomes_.AnswersOf(outcome), true)) {
    outcome.legal_at = history_serial_;
    ++counts_.images_judged;
    return true;
  }
  if ((was_known || probe_.hash() != outcome.hash) && !RecoverAndProbe(/*may_recall=*/false))
    return false;
  live_answers_.clear();
  live_answer_sources_.clear();
  probe_.AppendAnswers(live_answers_, &live_answer_sources_);
  return RefuseProbe(/*after_crash=*/true);
}

bool Chain::RefuseProbe(bool after_crash) {
  const std::optional<oracle::Refusal> refusal = checker_.JudgeProbe(live_answers_, after_crash);
  if (!refusal)
    return Passes({Stop::Kind::kRefused, "a recovery that gives two answers for one image"},
                  Phase::kAfterCrash);
  Passes({.kind = Stop::Kind::kIllegalResult, .thread = kMainThread},
         after_crash ? Phase::kAfterCrash : Phase::kLiveProbe);
  failure_->refused = live_answers_[refusal->index];
  failure_->allowed = refusal->allowed;
  failure_->is_from_members = live_answer_sources_[refusal->index];
  for (size_t i = 0; i < refusal->index; ++i) {
    const oracle::Completed& answer = live_answers_[i];
    if (!live_answer_sources_[i]) failure_->earlier_answers.push_back(answer);
    if (answer.call.args[0] == failure_->refused.call.args[0])
      failure_->listed = live_answer_sources_[i] ? std::optional(answer) : std::nullopt;
  }
  return false;
}

std::vector<oracle::Criterion> Chain::WeakerCriteriaThatPass(const Finding& finding) const {
  if (finding.stop.kind != Stop::Kind::kIllegalResult || finding.scenario.Crashes() == 0) return {};
  const bool is_short = finding.scenario.Calls() <= kMostCallsJudgedWhole &&
                        settings_.prefill + warm_up_.calls() <= kMostKeysJudgedWhole;
  std::vector<oracle::Criterion> criteria = oracle::WeakerThan(settings_.criterion);
  std::erase_if(criteria, [&](oracle::Criterion criterion) {
    const bool is_local = oracle::IsLocal(settings_.target->spec(), criterion);
    return !(is_local || is_short) || !PassesUnder(criterion, finding.phase);
  });
  return criteria;
}

bool Chain::PassesUnder(oracle::Criterion criterion, Phase phase) const {
  const Target& target = *settings_.target;
  oracle::Checker checker(target.spec(), criterion);
  for (int index = 0; index < settings_.prefill; ++index)
    checker.Presume(PrefillCall(target, index));
  for (uint32_t index = 0; index < warm_up_.calls(); ++index)
    checker.Presume(warm_up_.CallAt(target, index));
  for (size_t index = 0; index <= depth_; ++index) {
    const Level& level = levels_[index];
    const bool crashes = index < depth_ || phase == Phase::kAfterCrash;
    const size_t events = crashes ? level.moment.history_events : level.record.history().size();
    for (size_t event = 0; event < events; ++event) {
      if (!checker.Observe(level.record.history()[event].event)) return false;
    }
    if (crashes) checker.Observe({});
  }
  return phase == Phase::kEra || !checker.JudgeProbe(live_answers_, /*after_crash=*/false);
}

void Chain::Crash() {
  const shadow::ContentHash content = image().content();
  checker_.Observe({});
  if (++depth_ == levels_.size()) levels_.push_back(NewLevel());
  level_ = &levels_[depth_];
  level_->checker_at_start = checker_;
  level_->image.set_origin(content);
}

bool Chain::Passes(const Stop& stop, Phase phase) {
  if (stop.finished()) return true;
  if (stop.kind == Stop::Kind::kAbandoned || settings_.mends.Excuses(stop)) return false;
  if (stop.is_cut_short()) {
    cut_short_ = stop;
    return false;
  }
  failure_ = {.stop = stop, .phase = phase, .scenario = Pin()};
  if (phase != Phase::kAfterCrash) failure_->scenario.eras.back().crash = {};
  return false;
}

void Chain::Fail(const Stop& stop, bool ends_in_crash) {
  Passes(stop, ends_in_crash ? Phase::kAfterCrash : Phase::kEra);
}

Scenario Chain::Pin() const {
  Scenario scenario = {.eras = {}, .probe = probe_shape_, .warm_up = warm_up_};
  scenario.probe.sample = 0;
  for (size_t index = 0; index <= depth_; ++index) {
    const Level& level = levels_[index];
    Era& era = scenario.eras.emplace_back();
    if (level.workload != nullptr) era.workload = *level.workload;
    era.layout = level.layout;
    era.schedule.script = level.moves;
    era.schedule.fingerprint = FingerprintOf(level);
    if (level.state != Level::State::kClosed) continue;
    era.crash = {.kind = Crash::Kind::kPinned, .moment = level.moment.number()};
    for (const shadow::CellId cell : level.image.uncertain()) {
      const shadow::CrashImage::Range& range = level.image.range(cell);
      if (range.kept < range.visible)
        era.crash.losses.push_back(
            {level.record.log().cells()[cell].address, range.visible - range.kept});
    }
  }
  return scenario;
}

void Chain::ForEachStore(absl::FunctionRef<void(const shadow::Piece&)> visit) const {
  for (size_t index = 0; index < depth_; ++index) {
    const shadow::CrashImage& image = levels_[index].image;
    for (shadow::CellId cell = 0; cell < image.log().cells().size(); ++cell) {
      for (uint32_t store = 0; store < image.range(cell).kept; ++store)
        std::ranges::for_each(image.log().PiecesOf(cell, store), visit);
    }
  }
  std::ranges::for_each(era().log().stores(), visit);
}

Verdict Chain::Conclude() {
  if (cut_short_) return ErrorOf(*cut_short_);
  if (checker_.overflowed())
    return absl::ResourceExhaustedError(
        "too many calls overlap for the oracle; lower --threads or --calls");
  if (failure_ && failure_->stop.kind == Stop::Kind::kRefused) {
    const Stop& stop = failure_->stop;
    return absl::Status(
        stop.detail == kPoolIsFull || stop.detail == kFilesAreFull ||
                stop.detail == kObjectPoolIsFull
            ? absl::StatusCode::kResourceExhausted
            : absl::StatusCode::kUnimplemented,
        absl::StrCat("cannot model ", stop.detail,
                     stop.place == nullptr
                         ? ""
                         : absl::StrCat(", at ", Where(stop.place), " in ", stop.place->function)));
  }
  if (failure_ && process_.distrust() != nullptr)
    return absl::UnimplementedError(absl::StrCat("cannot model ", process_.distrust()));
  return std::exchange(failure_, std::nullopt);
}

}  // namespace crashline::harness
