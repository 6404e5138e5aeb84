// Running the target: set-up, eras, recoveries and probes.

#include "harness/engine/chain.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "harness/engine/schedule_chooser.h"
#include "harness/runtime/files/diversion.h"
#include "harness/runtime/files/real_disk.h"
#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"
#include "harness/runtime/support.h"
#include "harness/scenario/deadline.h"

namespace crashline::harness {
namespace {

using Phase = Finding::Phase;

// Creating a structure may well take longer than a call.
constexpr uint64_t kSetUpStepFactor = 16;
// The calls that a warm-up leads to copy whole tables.
constexpr uint64_t kPatienceAfterWarmUp = 1 << 18;
// A hang that was reported need not be waited out again.
constexpr uint64_t kKnownHangSpeedUp = 64;
constexpr size_t kMaxRememberedOutcomes = 2'000'000;
// It is not the target's, so that an inspection disturbs no thread.
constexpr int kInspectorThread = shadow::kMaxThreads - 1;

bool a_chain_exists = false;

shadow::PersistLog NewLog(const Settings& settings) {
  return shadow::PersistLog(*settings.model, settings.Storage().CacheOver(kFileLayout));
}

template <typename Job>
void RunJob(void* job) {
  (*static_cast<Job*>(job))();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Chain>> Chain::Create(const Settings& settings, Observer* observer) {
  if (a_chain_exists) return absl::FailedPreconditionError("only one target can run at a time");
  if (absl::Status status = settings.target->CheckUsable(); !status.ok()) return status;
  if (absl::Status status = MapVolatileMemory(); !status.ok()) return status;
  if (absl::Status status = TakeOverFromConstructors(); !status.ok()) return status;
  DivertLibrariesToFiles();
  ForgetRealDisk();
  std::unique_ptr<Chain> chain(new Chain(settings));
  const uint64_t pool_size = chain->process_.options().pool_size;
  if (pool_size == 0 || pool_size > kPool.bytes)
    return absl::InvalidArgumentError("the pool's size must be between 1 byte and 64 GiB");
  if (absl::Status status = MapPersistentMemory(pool_size); !status.ok()) return status;
  if (observer != nullptr) chain->AddObserver(observer);
  chain->SetUp();
  if (chain->was_cut_short()) {
    const absl::Status status = chain->Conclude().status();
    return absl::Status(status.code(), absl::StrCat("in the set-up, ", status.message()));
  }
  return chain;
}

Chain::Chain(const Settings& settings)
    : settings_(settings),
      target_(settings.target->info()),
      process_(settings_),
      probe_(*settings.target, target_, settings.prefill),
      uncertain_at_start_(NewLog(settings)),
      checker_(settings.target->spec(), settings.criterion) {
  a_chain_exists = true;
  level_ = &levels_.emplace_back(NewLevel());
}

Chain::~Chain() { a_chain_exists = false; }

void Chain::AddObserver(Observer* observer) {
  observers_.Add(observer);
  process_.set_observer(observer_ = observers_.Entry());
}

void Chain::RemoveObserver(Observer* observer) {
  observers_.Remove(observer);
  process_.set_observer(observer_ = observers_.Entry());
}

Chain::Level Chain::NewLevel() const {
  const bool is_local = oracle::IsLocal(settings_.target->spec(), settings_.criterion);
  return {EraRecord(NewLog(settings_), is_local), checker_};
}

void Chain::SetUp() {
  Level& level = levels_[0];
  SteadyChooser chooser;
  process_.Restart(0);
  process_.scheduler().set_max_steps(settings_.max_steps * kSetUpStepFactor);
  Start<&Chain::CreateAndPrefill>(kMainThread);
  process_.files().set_setting_up(true);
  bool is_sound = RunLogged(Bit(kMainThread), chooser);
  process_.files().set_setting_up(false);
  process_.scheduler().set_max_steps(settings_.max_steps);
  for (size_t i = 0; is_sound && i < level.record.history().size(); ++i) {
    const oracle::HistoryEvent& event = level.record.history()[i].event;
    if (event.kind != oracle::HistoryEvent::Kind::kReturn) continue;
    prefilled_keys_.NoteInsert(event.call, i / 2);
    is_sound = Settle(event);
  }
  if (was_cut_short()) return;
  if (!is_sound) {
    set_up_failure_ = std::exchange(failure_, std::nullopt);
    set_up_failure_->phase = Phase::kSetUp;
    set_up_failure_->scenario = {{Era()}};
    return;
  }
  KeepAsStart();
}

void Chain::KeepAsStart() {
  // The threads that Create started may have stores under way.
  for (int thread = 0; thread < shadow::kMaxThreads; ++thread) process_.memory().DrainAll(thread);
  process_at_start_ = process_.Save();
  uncertain_at_start_.Continue(levels_[0].record.log());
  object_at_start_ = object_;
  levels_[0] = NewLevel();
}

void Chain::Begin(const Scenario& scenario) {
  Unwind();
  if (scenario.warm_up != warm_up_ || is_start_spoiled_)
    WarmUpTo(scenario.warm_up, [](const EraRecord& /*call*/) { return true; });
  Scheduler& scheduler = process_.scheduler();
  scheduler.set_patience(warm_up_.exists() ? kPatienceAfterWarmUp : Scheduler::kUsualPatience);
  scheduler.set_max_steps(settings_.mends.has_hang()
                              ? std::max(settings_.max_steps / kKnownHangSpeedUp, kLeastMaxSteps)
                              : settings_.max_steps);
  PlanProbe(scenario.probe, scenario.eras);
}

void Chain::Unwind() {
  for (Undo(); depth_ > 0; Undo()) level_ = &levels_[--depth_];
  failure_.reset();
  cut_short_.reset();
}

void Chain::PlanProbe(const ProbeShape& shape, const std::vector<Era>& eras) {
  probe_shape_ = shape;
  probe_.Plan(shape, eras, warm_up_);
}

// Puts the pool back as it was when the current era began.
void Chain::Undo() {
  Level& level = *level_;
  if (level.state == Level::State::kFresh) return;
  Close();
  process_.Restart(0);
  level.image.Rewind(level.record.inherited_stores());
  level.state = Level::State::kFresh;
}

void Chain::Close() {
  Level& level = *level_;
  if (level.state != Level::State::kRecorded) return;
  process_.Restart(static_cast<int>(depth_) + 1);
  level.image.Attach(level.record.log());
  level.image.set_spared(nullptr);
  if (const Mends& mends = settings_.mends; mends.set_up || !mends.stores.empty()) {
    level.image.set_spared([&mends, &record = level.record](uint32_t store) {
      return (mends.set_up && store < record.inherited_stores()) ||
             mends.Keeps(record.log().stores()[store].place);
    });
  }
  level.state = Level::State::kClosed;
}

bool Chain::BeginRun() {
  failure_ = set_up_failure_;
  if (!HasTime()) return false;
  ++counts_.executions;
  if (failure_) return false;
  if (std::exchange(is_watching_, false)) process_.watch().Watch(nullptr);
  if (!remembers_images_ || outcomes_.size() > kMaxRememberedOutcomes) outcomes_.Clear();
  outcomes_.StartLog();
  probe_memory_.Clear();
  checker_is_stale_ = true;
  level_->last_return = UINT64_MAX;
  level_->moment = {};
  return true;
}

bool Chain::Record(const Workload& workload, Chooser& chooser) {
  if (!BeginRun()) return false;
  Undo();
  Level& level = *level_;
  level.record.Reset(depth_ == 0 ? &uncertain_at_start_ : nullptr);
  level.workload = &workload;
  level.moves.clear();
  level.fingerprint = level.layout = 0;
  level.state = Level::State::kRecorded;
  process_.scheduler().RecordInto(&level.moves, &level.fingerprint);
  if (observer_ != nullptr) observer_->OnEvent({.kind = Event::Kind::kEra, .value = depth_});

  if (depth_ == 0) {
    process_.Restore(process_at_start_);
    object_ = object_at_start_;
  } else {
    process_.Restart(static_cast<int>(depth_));
    ++counts_.recoveries;
    Start<&Chain::Recover>(kMainThread);
    has_recovered_ = RunLogged(Bit(kMainThread), chooser);
    if (!has_recovered_) return false;
  }
  uint64_t workers = 0;
  for (int thread = 0; thread < static_cast<int>(workload.size()); ++thread) {
    if (workload[thread].empty()) continue;
    Start<&Chain::Work>(thread);
    workers |= Bit(thread);
  }
  return (workers == 0 || RunLogged(workers, chooser)) && EndRun(chooser);
}

bool Chain::EndRun(Chooser& chooser) {
  Level& level = *level_;
  // A return does not wait for non-temporal stores, but a crash may come after them.
  level.last_return = level.record.end().number();
  if (!process_.scheduler().Settle(chooser)) return false;
  if (probe_shape_.sample != 0) SampleProbeKeys();
  return true;
}

bool Chain::RunLogged(uint64_t threads, Chooser& chooser) {
  return PassesLogged(process_.RunLogged(threads, level_->record.log(), chooser));
}

bool Chain::PassesLogged(const Stop& stop) {
  level_->layout = process_.heap().used_layout();
  return Passes(stop, Phase::kEra);
}

bool Chain::ProbeLive() {
  if (observer_ != nullptr) observer_->OnEvent({.kind = Event::Kind::kProbe, .value = 0});
  Start<&Chain::AskProbe>(kMainThread);
  if (!Passes(process_.RunQuickly(Bit(kMainThread)), Phase::kLiveProbe)) return false;
  live_answers_.clear();
  live_answer_sources_.clear();
  probe_.AppendAnswers(live_answers_, &live_answer_sources_);
  return true;
}

std::optional<uint64_t> Chain::RecoverAndProbe(bool may_recall) {
  const bool finds_leaks = process_.options().finds_leaks;
  may_recall &= !finds_leaks && image().has_versions();
  std::optional<uint64_t> hash;
  const bool passes = RecoverAndLook([&](void* object) {
    const std::optional<pmemobj::Object> leak = finds_leaks ? pmemobj::FindLeak() : std::nullopt;
    const uint64_t listings = finds_leaks ? pmemobj::Listings() : 0;
    if (!probe_.Begin(object, /*checks_invariant=*/true))
      process_.scheduler().Halt(Stop::Kind::kInvariant, "the target's Invariant() is false");
    if (probe_.has_second_part()) {
      if (may_recall) hash = probe_memory_.Recall(probe_.hash());
      if (!hash) probe_.Finish(object);
    }
    // A target that lists its objects needs no links to them.
    if (!leak || pmemobj::Listings() != listings) return;
    process_.scheduler().running().place = leak->block.allocated_at;
    process_.scheduler().Halt(Stop::Kind::kLeak,
                              absl::StrCat("a leak: nothing links to ", leak->block.Describe()));
  });
  if (passes && !hash) hash = probe_.hash();
  if (may_recall) probe_memory_.Note(hash);
  return hash;
}

bool Chain::RecoverAndLook(absl::FunctionRef<void(void* object)> look) {
  if (!std::exchange(is_watching_, true)) process_.watch().Watch(&era().log());
  process_.watch().Rearm();
  if (observer_ != nullptr && observer_->watches_probes())
    observer_->OnEvent({.kind = Event::Kind::kProbe, .value = 1});
  ++counts_.recoveries;
  auto job = [&] {
    Recover();
    look(object_);
  };
  const Stop& stop = process_.RunQuickly(kMainThread, &RunJob<decltype(job)>, &job);
  // This also takes back what recovery and the probe wrote to the image.
  process_.Restart(static_cast<int>(depth_) + 1);
  return Passes(stop, Phase::kAfterCrash);
}

const Stop& Chain::Inspect(absl::FunctionRef<void(void* object)> look) {
  auto job = [&] { look(object_); };
  const Stop& stop = process_.Inspect(kInspectorThread, &RunJob<decltype(job)>, &job);
  if (stop.is_cut_short() && !cut_short_) cut_short_ = stop;
  return stop;
}

template <void (Chain::*kBody)()>
void Chain::Start(int thread) {
  process_.scheduler().Start(
      thread, [](void* chain) { (static_cast<Chain*>(chain)->*kBody)(); }, this);
}

void Chain::Construct() {
  object_ = AllocateVolatile(target_.object_size, std::max(target_.object_alignment, kLineBytes));
  target_.construct(object_);
}

void Chain::CreateAndPrefill() {
  Construct();
  target_.create(object_, reinterpret_cast<void*>(kPool.begin), process_.options().pool_size,
                 nullptr);
  process_.flushes().inserter().Return(Point::kCreate);
  for (int index = 0; index < settings_.prefill; ++index)
    Perform(PrefillCall(*settings_.target, index), index);
  PublishStores();
}

void Chain::Recover() {
  Construct();
  target_.recover(object_, reinterpret_cast<void*>(kPool.begin), process_.options().pool_size,
                  nullptr);
  process_.flushes().inserter().Return(Point::kRecover);
  PublishStores();
}

// The next threads must see all that this one stored. It is no fence.
void Chain::PublishStores() {
  process_.foreign().LeaveIfRunning();
  process_.memory().ReleaseHeld();
  if ((process_.memory().buffered_threads() & Bit(kMainThread)) == 0) return;
  process_.scheduler().Await(Step::Kind::kFence, nullptr);
  process_.memory().DrainAll(kMainThread);
}

void Chain::Work() {
  Scheduler& scheduler = process_.scheduler();
  const std::vector<Call>& calls = (*level_->workload)[scheduler.running_id()];
  for (uint32_t index = 0; index < calls.size(); ++index) {
    // Between calls the thread remembers nothing but errno, so it is like one that has made none.
    uint64_t& hash = scheduler.running().hash;
    hash = errno;
    if (index > 0) scheduler.Await(Step::Kind::kStart, nullptr);
    hash = Mix(~hash) + HashOf(calls[index]);
    Perform(calls[index], index);
  }
}

void Chain::Perform(const Call& call, uint32_t index) {
  EraRecord& record = level_->record;
  const auto thread = static_cast<uint32_t>(process_.scheduler().running_id());
  record.Add({oracle::HistoryEvent::Kind::kInvoke, thread, call, {}}, index);
  process_.BeginCall(call);
  const Result result =
      target_.calls[call.operation](object_, call.operation, call.args[0], call.args[1]);
  process_.EndCall(call, result);
  record.Add({oracle::HistoryEvent::Kind::kReturn, thread, call, result}, index);
}

void Chain::WarmUpOnce() {
  Perform(warm_up_.CallAt(*settings_.target, warm_up_.calls() - 1), 0);
  PublishStores();
}

bool Chain::MakeWarmUpCall() {
  EraRecord& record = levels_[0].record;
  record.Reset(nullptr);
  SteadyChooser chooser;
  Start<&Chain::WarmUpOnce>(kMainThread);
  if (!RunLogged(Bit(kMainThread), chooser)) return false;
  for (int thread = 0; process_.memory().buffered_threads() != 0; ++thread)
    process_.memory().DrainAll(thread);
  // All is written back, so no write-back awaits a fence.
  process_.memory().DiscardBuffers();
  return Settle(record.history().back().event);
}

bool Chain::Settle(const oracle::HistoryEvent& event) {
  const std::optional<oracle::Refusal> refusal = checker_.Settle({event.call, event.result});
  if (refusal)
    failure_ = {.stop = {Stop::Kind::kIllegalResult},
                .refused = {event.call, event.result},
                .allowed = refusal->allowed};
  return !refusal;
}

void Chain::AskProbe() { probe_.Run(object_, /*checks_invariant=*/false); }

}  // namespace crashline::harness
