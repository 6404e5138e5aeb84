#include "harness/engine/origin.h"

#include <string>
#include <utility>

#include "base/assertions.h"
#include "harness/engine/probe.h"
#include "harness/engine/schedule_chooser.h"

namespace crashline::harness {
namespace {

// Creating a structure may well take longer than a call.
constexpr uint64_t kSetUpStepFactor = 16;

}  // namespace

void Origin::SetUp() {
  process_.Restart(0);
  process_.budget.set_max_steps(settings_.max_steps * kSetUpStepFactor);
  process_.files.set_setting_up(true);
  bool is_sound = RunAlone([this] {
    client_.Create();
    for (int index = 0; index < settings_.prefill; ++index)
      client_.Perform(PrefillCall(*settings_.target, index), index);
  });
  process_.files.set_setting_up(false);
  process_.budget.set_max_steps(settings_.max_steps);
  const std::vector<EraRecord::Entry>& history = eras_.record().history();
  for (size_t index = 0; is_sound && index < history.size(); ++index) {
    const oracle::HistoryEvent& event = history[index].event;
    if (event.kind != oracle::HistoryEvent::Kind::kReturn) continue;
    prefilled_keys_.NoteInsert(event.call, index / 2);
    is_sound = JudgeReturn(event);
  }
  if (!status_.was_cut_short()) is_sound ? Keep() : TakeFailure();
}

void Origin::MoveTo(const WarmUp& wanted, MatterSet plain, Look look) {
  CRASHLINE_ASSERT(eras_.depth() == 0 && eras_.current().stage == EraRun::Stage::kFresh);
  // The observers, the mends and an era's layout have nothing to do with what comes before it.
  const uint64_t layout = process_.heap.layout();
  const Mends mends = std::exchange(settings_.mends, {});
  process_.heap.set_layout(0);
  process_.choices.set_record(nullptr);
  process_.choices.set_patience(Choices::kUsualPatience);
  process_.budget.set_max_steps(settings_.max_steps);
  const bool has_same_answers = HasSameAnswers(plain);
  plain_ = plain;
  process_.answers.Choose({Answers::kFirstSeed, plain});
  runner_.Unobserved([&] {
    if (is_spoiled_ || !has_same_answers ||
        (eras_.warm_up().calls() != 0 && !wanted.Continues(eras_.warm_up())))
      StartOver();
    Continue(wanted, look);
  });
  settings_.mends = mends;
  process_.heap.set_layout(layout);
}

void Origin::RestoreProcess() {
  process_.Restart(0);
  process_.Restore(snapshot_);
  process_.watch.ForgetOtherFrees();
}

void Origin::StartOver() {
  process_.Restart(0);
  process_.fresh_bytes.Keep();
  warm_keys_.Clear();
  failure_.reset();
  eras_.set_warm_up({});
  eras_.Renew(oracle::Checker(settings_.target->spec(), settings_.criterion));
  if (const absl::Status status = MapPersistentMemory(process_.options.pool_size); !status.ok()) {
    failure_ = {.stop = {Stop::Kind::kRefused, std::string(status.message())}};
    return;
  }
  SetUp();
}

void Origin::Continue(const WarmUp& wanted, Look look) {
  const uint32_t done = eras_.warm_up().calls();
  eras_.set_warm_up(wanted.Until(done));
  is_spoiled_ = status_.was_cut_short();
  if (failure_ || is_spoiled_ || done >= wanted.calls()) return;
  process_.fresh_bytes.ClearFrom(HeapBlocks::End(), /*era=*/0);
  RestoreProcess();
  for (uint32_t index = done; index < wanted.calls(); ++index) {
    eras_.set_warm_up(wanted.Until(index + 1));
    is_spoiled_ = !status_.HasTime() || !MakeWarmUpCall();
    if (is_spoiled_) break;
    if (index < wanted.inserts)
      warm_keys_.NoteInsert(eras_.record().history()[0].event.call, wanted.RankAt(index));
    if (!look(eras_.record())) break;
  }
  eras_.current().record.Reset(nullptr);
  if (status_.failure()) TakeFailure();
  if (!is_spoiled_) Keep();
}

bool Origin::MakeWarmUpCall() {
  eras_.current().record.Reset(nullptr);
  const Call call = eras_.warm_up().CallAt(*settings_.target, eras_.warm_up().calls() - 1);
  if (!RunAlone([&] { client_.Perform(call, 0); })) return false;
  for (const int thread : EachThread(process_.memory.buffered_threads()))
    process_.memory.DrainAll(thread);
  // All is written back, so no write-back awaits a fence.
  process_.memory.DiscardBuffers();
  return JudgeReturn(eras_.record().history().back().event);
}

bool Origin::RunAlone(absl::FunctionRef<void()> job) {
  auto body = [&] {
    job();
    client_.PublishStores();
  };
  StartJob(process_, kMainThread, body);
  SteadyChooser chooser;
  const Stop& stop = runner_.RunLogged(Bit(kMainThread), eras_.current().record.log(), chooser);
  asked_ = process_.answers.asked();
  return status_.Passes(stop, Finding::Phase::kEra);
}

bool Origin::JudgeReturn(const oracle::HistoryEvent& event) {
  const std::optional<oracle::Refusal> refusal =
      eras_.current().checker_at_start.ObserveAlone({event.call, event.result});
  if (refusal)
    status_.failure() = {.stop = {Stop::Kind::kIllegalResult},
                         .refused = {event.call, event.result},
                         .allowed = refusal->allowed};
  return !refusal;
}

void Origin::TakeFailure() {
  CRASHLINE_ASSERT(status_.failure().has_value());
  failure_ = std::exchange(status_.failure(), std::nullopt);
  failure_->phase = Finding::Phase::kSetUp;
  failure_->scenario = {
      .eras = {Era()}, .warm_up = eras_.warm_up(), .answers = {.plain = plain_ & asked_}};
}

void Origin::Keep() {
  process_.SaveAsStart(snapshot_);
  process_.watch.KeepFrees();
  uncertain_.Continue(eras_.record().log());
  eras_.Renew(eras_.current().checker_at_start);
}

}  // namespace crashline::harness
