#include "harness/engine/chain.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "base/assertions.h"
#include "harness/runtime/stand_ins.h"

namespace crashline::harness {
namespace {

// The calls that a warm-up leads to copy whole tables.
constexpr uint64_t kPatienceAfterWarmUp = 1 << 18;
// A hang that was reported need not be waited out again.
constexpr uint64_t kKnownHangSpeedUp = 64;
constexpr uint64_t kAnswerSeeds = 1024;
// It is not the target's, so that an inspection disturbs no thread.
constexpr int kInspectorThread = shadow::kMaxThreads - 1;

bool a_chain_exists = false;

}  // namespace

absl::StatusOr<std::unique_ptr<Chain>> Chain::Create(const Settings& settings, Observer* observer) {
  if (a_chain_exists) return absl::FailedPreconditionError("only one target can run at a time");
  if (absl::Status status = settings.target->CheckUsable(); !status.ok()) return status;
  if (absl::Status status = MapVolatileMemory(); !status.ok()) return status;
  if (absl::Status status = PrepareLibraries(); !status.ok()) return status;
  std::unique_ptr<Chain> chain(new Chain(settings));
  a_chain_exists = true;
  const uint64_t pool_size = chain->process_.options.pool_size;
  if (pool_size == 0 || pool_size > kPool.bytes)
    return absl::InvalidArgumentError("the pool's size must be between 1 byte and 64 GiB");
  if (absl::Status status = MapPersistentMemory(pool_size); !status.ok()) return status;
  if (observer != nullptr) chain->runner_.AddObserver(observer);
  chain->origin_.SetUp();
  if (chain->status_.was_cut_short()) {
    const absl::Status status = chain->Conclude().status();
    return absl::Status(status.code(), absl::StrCat("in the set-up, ", status.message()));
  }
  return chain;
}

Chain::~Chain() { a_chain_exists = false; }

void Chain::GoToOrigin(const WarmUp& warm_up, MatterSet plain, Origin::Look look) {
  eras_.Unwind();
  status_.Clear();
  if (origin_.IsAt(warm_up, plain)) return;
  prober_.ForgetLog();
  referee_.ForgetImages();
  origin_.MoveTo(warm_up, plain, look);
}

void Chain::Begin(const Scenario& scenario) {
  Answers answers = scenario.answers;
  if (answers.seed == 0)
    answers.seed = 1 + (scenario.eras.empty() ? 0 : scenario.eras[0].schedule.seed % kAnswerSeeds);
  if (answers != process_.answers.chosen()) referee_.ForgetImages();
  GoToOrigin(scenario.warm_up, answers.plain, [](const EraRecord& /*call*/) { return true; });
  process_.answers.Choose(answers);
  process_.choices.set_patience(eras_.warm_up().exists() ? kPatienceAfterWarmUp
                                                         : Choices::kUsualPatience);
  process_.budget.set_max_steps(
      settings_.mends.has_hang() ? std::max(settings_.max_steps / kKnownHangSpeedUp, kLeastMaxSteps)
                                 : settings_.max_steps);
  prober_.Plan(scenario.probe, scenario.eras);
}

bool Chain::Scout(const WarmUp& plan, Origin::Look look) {
  GoToOrigin(plan, process_.answers.chosen().plain, look);
  status_.failure() = origin_.failure();
  return !status_.has_failed();
}

bool Chain::BeginRun() {
  status_.failure() = origin_.failure();
  if (!status_.HasTime()) return false;
  ++status_.counts().executions;
  if (status_.failure()) return false;
  prober_.ForgetLog();
  referee_.BeginRun();
  eras_.current().last_return = UINT64_MAX;
  eras_.current().moment = {};
  return true;
}

template <void (Client::*kBody)()>
void Chain::Start(int thread) {
  process_.scheduler.Start(
      thread, [](void* client) { (static_cast<Client*>(client)->*kBody)(); }, &client_);
}

bool Chain::Record(const Workload& workload, Chooser& chooser) {
  CRASHLINE_ASSERT(workload.size() <= static_cast<size_t>(kMaxWorkers));
  if (!BeginRun()) return false;
  eras_.Undo();
  EraRun& run = eras_.current();
  const size_t depth = eras_.depth();
  process_.fresh_bytes.ClearFrom(HeapBlocks::End(), static_cast<int>(depth));
  run.record.Reset(depth == 0 ? &origin_.uncertain() : nullptr);
  run.workload = workload;
  run.choices.moves.clear();
  run.choices.has_late_starts = false;
  run.choices.fingerprint = run.layout = 0;
  run.stage = EraRun::Stage::kRecorded;
  process_.choices.set_record(&run.choices);
  if (Observer* observer = runner_.observer())
    observer->OnEvent({.kind = Event::Kind::kEra, .value = depth});

  if (depth == 0) {
    origin_.RestoreProcess();
  } else {
    process_.Restart(static_cast<int>(depth));
    ++status_.counts().recoveries;
    Start<&Client::Recover>(kMainThread);
    run.has_recovered = Passes(runner_.RunLogged(Bit(kMainThread), run.record.log(), chooser));
    if (!run.has_recovered) return false;
  }
  uint64_t workers = 0;
  for (int thread = 0; thread < static_cast<int>(workload.size()); ++thread) {
    if (workload[thread].empty()) continue;
    Start<&Client::Work>(thread);
    workers |= Bit(thread);
  }
  return (workers == 0 || Passes(runner_.RunLogged(workers, run.record.log(), chooser))) &&
         EndRun();
}

bool Chain::Passes(const Stop& stop) {
  eras_.current().layout = process_.heap.used_layout();
  return status_.Passes(stop, Finding::Phase::kEra);
}

bool Chain::EndRun() {
  // A return does not wait for non-temporal stores, but a crash may come after them.
  eras_.current().last_return = eras_.record().end().number();
  if (!process_.scheduler.DrainBuffers()) return false;
  prober_.SampleKeys(origin_);
  return true;
}

bool Chain::Save(Checkpoint& checkpoint) {
  const EraRun& run = eras_.current();
  CRASHLINE_ASSERT(run.stage == EraRun::Stage::kRecorded);
  const bool is_recovering = (process_.threads.sets().live() & Bit(kMainThread)) != 0;
  if (is_recovering || !run.record.log().CanBeCut() || !process_.SaveMidRun(checkpoint.process))
    return false;
  checkpoint.record = run.record.position();
  checkpoint.moves = run.choices.moves.size();
  checkpoint.fingerprint = run.choices.fingerprint;
  return true;
}

bool Chain::Resume(const Checkpoint& checkpoint, Chooser& chooser) {
  if (!BeginRun()) return false;
  EraRun& run = eras_.current();
  CRASHLINE_ASSERT(run.stage != EraRun::Stage::kFresh && run.record.log().CanBeCut() &&
                   checkpoint.moves <= run.choices.moves.size());
  process_.Restart(static_cast<int>(eras_.depth()));
  const size_t kept = checkpoint.record.log.stores;
  if (run.stage == EraRun::Stage::kClosed) {
    run.image.Rewind(kept);
  } else {
    const std::vector<shadow::Piece>& stores = run.record.log().stores();
    for (size_t index = stores.size(); index-- > kept;) stores[index].Undo();
  }
  run.record.CutTo(checkpoint.record);
  process_.fresh_bytes.ClearFrom(HeapBlocks::End(), static_cast<int>(eras_.depth()));
  run.choices.moves.resize(checkpoint.moves);
  run.choices.fingerprint = checkpoint.fingerprint;
  run.stage = EraRun::Stage::kRecorded;
  process_.Restore(checkpoint.process);
  return Passes(runner_.Resume(run.record.log(), chooser)) && EndRun();
}

void Chain::Crash() {
  referee_.checker().Observe({});
  eras_.Push(referee_.checker());
}

const Stop& Chain::Inspect(absl::FunctionRef<void(void* object)> look) {
  auto job = [&] { look(process_.target.object); };
  const Stop& stop = runner_.Inspect(
      kInspectorThread, [](void* own) { (*static_cast<decltype(job)*>(own))(); }, &job);
  status_.NoteIfCutShort(stop);
  return stop;
}

Verdict Chain::Conclude() {
  if (!status_.was_cut_short() && referee_.checker().overflowed())
    return absl::ResourceExhaustedError(
        "too many calls overlap for the oracle; lower --threads or --calls");
  return status_.Conclude(process_.traits.distrust);
}

}  // namespace crashline::harness
