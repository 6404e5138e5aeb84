#include "harness/engine/eras.h"

#include <algorithm>

#include "base/assertions.h"

namespace crashline::harness {

shadow::PersistLog NewLog(const Settings& settings) {
  return shadow::PersistLog(*settings.model, settings.Storage().CacheOver(kFileLayout));
}

uint32_t EraRun::Fingerprint() const {
  return Mix(choices.fingerprint, std::min(last_return, record.end().number())) | 1;
}

Eras::Eras(const Settings& settings, Process& process)
    : settings_(settings),
      process_(process),
      current_(&runs_.emplace_back(
          NewRun(oracle::Checker(settings.target->spec(), settings.criterion)))) {}

EraRun Eras::NewRun(const oracle::Checker& checker) const {
  const bool is_local = oracle::IsLocal(settings_.target->spec(), settings_.criterion);
  return {EraRecord(NewLog(settings_), is_local), checker};
}

void Eras::Renew(const oracle::Checker& checker) {
  CRASHLINE_ASSERT(depth_ == 0 && current_->stage == EraRun::Stage::kFresh);
  *current_ = NewRun(checker);
}

void Eras::Push(const oracle::Checker& checker) {
  CRASHLINE_ASSERT(current_->stage == EraRun::Stage::kClosed);
  const shadow::ContentHash content = image().content();
  if (++depth_ == runs_.size()) runs_.push_back(NewRun(checker));
  current_ = &runs_[depth_];
  current_->checker_at_start = checker;
  current_->image.set_origin(content);
}

void Eras::Close() {
  EraRun& run = *current_;
  if (run.stage != EraRun::Stage::kRecorded) return;
  process_.Restart(static_cast<int>(depth_) + 1);
  run.image.Attach(run.record.log());
  run.image.set_spared(nullptr);
  if (const Mends& mends = settings_.mends; mends.set_up || !mends.stores.empty()) {
    run.image.set_spared([&mends, &record = run.record](uint32_t store) {
      return (mends.set_up && store < record.inherited_stores()) ||
             mends.Keeps(record.log().stores()[store].place);
    });
  }
  run.stage = EraRun::Stage::kClosed;
}

void Eras::Undo() {
  EraRun& run = *current_;
  if (run.stage == EraRun::Stage::kFresh) return;
  Close();
  process_.Restart(0);
  run.image.Rewind(run.record.inherited_stores());
  run.stage = EraRun::Stage::kFresh;
}

void Eras::Unwind() {
  for (Undo(); depth_ > 0; Undo()) current_ = &runs_[--depth_];
}

const std::vector<Moment>& Eras::CrashPoints() {
  CRASHLINE_ASSERT(current_->stage != EraRun::Stage::kFresh);
  Close();
  return current_->record.FindCrashPoints(settings_.mends);
}

const std::vector<Moment>& Eras::SampleCrashPoints(Random& random) {
  const std::vector<Moment>& all = CrashPoints();
  return warm_up_.exists() ? current_->record.SampleCrashPoints(random) : all;
}

Scenario Eras::Pin() const {
  Scenario scenario = {.eras = {}, .probe = probe_shape_, .warm_up = warm_up_};
  scenario.probe.sample = 0;
  if (const OpenAnswers& answers = process_.answers; answers.asked() != 0)
    scenario.answers = {answers.chosen().seed, answers.chosen().plain & answers.asked()};
  for (size_t index = 0; index <= depth_; ++index) {
    const EraRun& run = runs_[index];
    Era& era = scenario.eras.emplace_back();
    if (run.stage != EraRun::Stage::kFresh) era.workload = run.workload;
    era.layout = run.layout;
    era.schedule.script = run.choices.moves;
    era.schedule.fingerprint = run.Fingerprint();
    era.schedule.has_late_starts = run.choices.has_late_starts;
    if (run.stage != EraRun::Stage::kClosed) continue;
    era.crash = {.kind = Crash::Kind::kPinned, .moment = run.moment.number()};
    for (const shadow::CellId cell : run.image.uncertain()) {
      const shadow::CrashImage::Range& range = run.image.range(cell);
      if (range.kept < range.visible)
        era.crash.losses.push_back(
            {run.record.log().cells()[cell].address, range.visible - range.kept});
    }
  }
  return scenario;
}

void Eras::ForEachStore(absl::FunctionRef<void(const shadow::Piece&)> visit) const {
  CRASHLINE_ASSERT(current_->stage == EraRun::Stage::kRecorded);
  for (size_t index = 0; index < depth_; ++index) {
    const shadow::CrashImage& image = runs_[index].image;
    for (shadow::CellId cell = 0; cell < image.log().cells().size(); ++cell) {
      for (uint32_t store = 0; store < image.range(cell).kept; ++store)
        std::ranges::for_each(image.log().PiecesOf(cell, store), visit);
    }
  }
  std::ranges::for_each(record().log().stores(), visit);
}

}  // namespace crashline::harness
