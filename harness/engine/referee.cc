#include "harness/engine/referee.h"

#include <utility>

#include "base/assertions.h"

namespace crashline::harness {
namespace {

constexpr size_t kMaxRememberedOutcomes = 2'000'000;
constexpr uint64_t kImagesBetweenClocks = 16;

}  // namespace

void Referee::BeginRun() {
  if (!remembers_images_ || outcomes_.size() > kMaxRememberedOutcomes) outcomes_.Clear();
  outcomes_.StartLog();
  checker_is_stale_ = true;
}

bool Referee::AdvanceTo(Moment moment) {
  EraRun& run = eras_.current();
  // The oracle cannot go back.
  CRASHLINE_ASSERT(run.stage != EraRun::Stage::kFresh &&
                   run.moment.history_events <= moment.history_events &&
                   moment.number() <= run.record.end().number());
  eras_.Close();
  if (std::exchange(checker_is_stale_, false)) {
    checker_ = run.checker_at_start;
    ++history_serial_;
  }
  const uint64_t narrowings = checker_.narrowings();
  for (; run.moment.history_events < moment.history_events; ++run.moment.history_events) {
    const oracle::HistoryEvent& event = run.record.history()[run.moment.history_events].event;
    if (!status_.HasTime()) return false;
    if (!checker_.Observe(event, OutlookOf(run.moment.history_events))) return RefuseReturn(event);
  }
  if (checker_.narrowings() != narrowings) ++history_serial_;
  run.moment = moment;
  run.image.SeekTo(moment.log_events);
  return true;
}

// With many calls on one key under way, their results spare the checker most orders.
oracle::Outlook Referee::OutlookOf(size_t index) const {
  const std::vector<EraRecord::Entry>& history = eras_.record().history();
  const oracle::HistoryEvent& event = history[index].event;
  if (event.kind != oracle::HistoryEvent::Kind::kInvoke || !checker_.takes_outlooks_past_crashes())
    return {};
  while (++index < history.size()) {
    if (history[index].event.thread == event.thread)
      return {.result = history[index].event.result, .may_be_cut_off = true};
  }
  return {};
}

bool Referee::RefuseReturn(const oracle::HistoryEvent& event) {
  // With outlooks the checker does not know which other results there were, so it starts again.
  const EraRun& run = eras_.current();
  checker_ = run.checker_at_start;
  for (uint32_t index = 0; index < run.moment.history_events; ++index)
    checker_.Observe(run.record.history()[index].event);
  status_.Fail({.kind = Stop::Kind::kIllegalResult, .thread = static_cast<int>(event.thread)},
               /*ends_in_crash=*/false);
  if (std::optional<Finding>& failure = status_.failure()) {
    failure->refused = {event.call, event.result};
    failure->allowed = checker_.AllowedResults(event);
  }
  return false;
}

void Referee::NoteCrashPoint() {
  ++status_.counts().crash_points;
  if (Observer* observer = runner_.observer()) observer->OnCrashPoint(eras_.image());
}

bool Referee::JudgeLive() {
  return AdvanceTo(eras_.record().end()) &&
         (!checker_.JudgeProbe(prober_.answers(), false) || RefuseProbe(/*after_crash=*/false));
}

bool Referee::JudgeImage(std::vector<shadow::CellId>* read) {
  CRASHLINE_ASSERT(!checker_is_stale_);
  // A long recovery looks at the clock itself, unless it is in uninstrumented code.
  const bool asks_time = ++images_ % kImagesBetweenClocks == 0 || process_.foreign.calls() != 0;
  if (asks_time ? !status_.HasTime() : status_.was_cut_short()) return false;
  // The heap's addresses, and so perhaps the outcome, depend on the era.
  const uint64_t hash = eras_.image().content().value() + eras_.depth();
  const OutcomeCache::Image* known = outcomes_.Find(hash, read != nullptr);
  const bool was_known = known != nullptr;
  if (was_known) {
    ++status_.counts().images_skipped;
    if (words_of_image_ != nullptr) *words_of_image_ = outcomes_.WordsOf(*known);
  } else {
    if (words_of_image_ != nullptr) *words_of_image_ = {};
    process_.words_read = words_of_image_;
    const std::optional<uint64_t> answers = prober_.RecoverAndProbe(words_of_image_ == nullptr);
    process_.words_read = nullptr;
    const absl::Span<const shadow::CellId> cells = process_.watch.cells_read();
    if (!answers) {
      if (read != nullptr) read->insert(read->end(), cells.begin(), cells.end());
      // It may have met a cause that is taken for mended.
      return !status_.has_failed();
    }
    known = &outcomes_.Add(hash, *answers, prober_.probe(), cells, words_of_image_);
  }
  if (read != nullptr)
    read->insert(read->end(), outcomes_.ReadsOf(*known).begin(), outcomes_.ReadsOf(*known).end());

  OutcomeCache::Outcome& outcome = outcomes_.OutcomeOf(*known);
  if (outcome.legal_at == history_serial_ ||
      !checker_.JudgeProbe(outcomes_.AnswersOf(outcome), true)) {
    outcome.legal_at = history_serial_;
    ++status_.counts().images_judged;
    return true;
  }
  if ((was_known || prober_.probe().hash() != outcome.hash) &&
      !prober_.RecoverAndProbe(/*may_recall=*/false))
    return false;
  prober_.KeepAnswers();
  return RefuseProbe(/*after_crash=*/true);
}

bool Referee::RefuseProbe(bool after_crash) {
  using Phase = Finding::Phase;
  const std::vector<oracle::Completed>& answers = prober_.answers();
  const std::optional<oracle::Refusal> refusal = checker_.JudgeProbe(answers, after_crash);
  if (!refusal)
    return status_.Passes({Stop::Kind::kRefused, "a recovery that gives two answers for one image"},
                          Phase::kAfterCrash);
  status_.Passes({.kind = Stop::Kind::kIllegalResult, .thread = kMainThread},
                 after_crash ? Phase::kAfterCrash : Phase::kLiveProbe);
  std::optional<Finding>& failure = status_.failure();
  if (!failure) return false;
  failure->refused = answers[refusal->index];
  failure->allowed = refusal->allowed;
  failure->is_from_members = prober_.IsFromMembers(refusal->index);
  for (size_t index = 0; index < refusal->index; ++index) {
    const oracle::Completed& answer = answers[index];
    if (!prober_.IsFromMembers(index)) failure->earlier_answers.push_back(answer);
    if (answer.call.args[0] == failure->refused.call.args[0])
      failure->listed = prober_.IsFromMembers(index) ? std::optional(answer) : std::nullopt;
  }
  return false;
}

}  // namespace crashline::harness
