// A process's life: starting, running, saving and dying.

#include "harness/process.h"

#include <sys/single_threaded.h>

#include <bit>
#include <utility>

#include "harness/faults.h"

namespace crashline::harness {
namespace {

constexpr std::array<uint8_t, kWatchEntries> kWatchNothing = {};
constexpr auto kWatchEverything = [] {
  std::array<uint8_t, kWatchEntries> table = {};
  for (size_t entry = 0; entry < kWatchEntries; ++entry) table[entry] = 1;
  return table;
}();

}  // namespace

Process::Process(const Settings& settings)
    : options_(settings.target->info().options),
      treatments_(settings.placement),
      repair_(settings.repair),
      memory_(kPersistent.begin, kPersistent.end(), this),
      scheduler_(memory_) {
  if (settings.pool_size != 0) options_.pool_size = settings.pool_size;
  options_.pool_size = (options_.pool_size + kPageBytes - 1) / kPageBytes * kPageBytes;
  CatchFaults();
  // Else the standard library leaves out atomic instructions, as in shared_ptr.
  __libc_single_threaded = 0;
}

Process::~Process() { Restart(0); }

void Process::Restart(int era) {
  memory_.DiscardBuffers();
  volatile_.Reset(era);
  scheduler_.Reset();
  // A day passes between eras, so that time does not run backwards.
  constexpr uint64_t kDay = 86'400'000'000'000;
  surroundings_ = {.era = era, .nanoseconds = (era + 1) * kDay};
  allowed_.clear();
  volatile_hash_ = {};
  unseen_hash_ = 0;
  serial_ = 0;
}

Process::Snapshot Process::Save() const {
  return {volatile_.Save(), scheduler_.Save(), surroundings_};
}

void Process::Restore(const Snapshot& snapshot) {
  Restart(0);
  volatile_.Restore(snapshot.memory);
  scheduler_.Restore(snapshot.threads);
  surroundings_ = snapshot.surroundings;
}

const Stop& Process::RunLogged(uint64_t awaited, shadow::PersistLog& log, Chooser& chooser) {
  log_ = &log;
  memory_.set_log(&log);
  listening_ = observer_ != nullptr && observer_->watches_steps() ? observer_ : nullptr;
  crashline_rt_fast_path.watch = kWatchEverything.data();
  return Run(awaited, &chooser);
}

const Stop& Process::RunQuickly(uint64_t awaited) {
  log_ = nullptr;
  listening_ = observer_ != nullptr && observer_->watches_probes() ? observer_ : nullptr;
  crashline_rt_fast_path.watch =
      listening_ != nullptr ? kWatchEverything.data() : ReadWatch::table();
  return Run(awaited, nullptr);
}

const Stop& Process::Inspect(int thread, void (*body)(void*), void* argument) {
  const size_t mark = volatile_.mark();
  scheduler_.Reset();
  scheduler_.Start(thread, body, argument);
  Observer* const observer = std::exchange(observer_, nullptr);
  const Stop& stop = RunQuickly(Bit(thread));
  observer_ = observer;
  volatile_.UndoTo(mark);
  return stop;
}

const Stop& Process::Run(uint64_t awaited, Chooser* chooser) {
  current_ = this;
  const Stop& stop = scheduler_.Run(awaited, chooser);
  if (in_foreign_code_) LeaveForeignCode();
  current_ = nullptr;
  crashline_rt_fast_path.watch = kWatchNothing.data();
  return stop;
}

uint64_t Process::Hash() const {
  uint64_t hash = scheduler_.Hash() + Mix(log_->hash() + unseen_hash_, volatile_hash_.value());
  for (uint64_t left = scheduler_.used_threads(); left != 0; left &= left - 1) {
    hash = hash * kGoldenRatio + volatile_.allocated_bytes(std::countr_zero(left));
  }
  return hash;
}

void Process::BeginCall(const Call& call) {
  scheduler_.NoteCallBoundary();
  if (listening_ != nullptr) Notify({.kind = Event::Kind::kInvoke, .call = call});
}

void Process::EndCall(const Call& call, Result result) {
  if (in_foreign_code_) LeaveForeignCode();
  const int thread = scheduler_.running_id();
  if ((memory_.buffered_threads() & Bit(thread)) != 0 &&
      memory_.buffer(thread).HoldsOrderedEntries()) {
    scheduler_.Await(Step::Kind::kReturn, nullptr);
    memory_.DrainOrdered(thread);
  }
  if (listening_ != nullptr) Notify({.kind = Event::Kind::kReturn, .call = call, .result = result});
}

void Process::NoteInput(uint64_t value) {
  Thread& thread = scheduler_.running();
  thread.hash = Mix(thread.hash, value);
  unseen_hash_ += Mix(value);
  NoteUnseenStep();
  scheduler_.spin().NoteProgress();
}

void Process::EnterForeignCode(const Place* call) {
  scheduler_.Spend(64);
  if (log_ != nullptr) {
    scheduler_.Await(Step::Kind::kFence, call);
    // Other threads' stores stay buffered: they are not in memory.
    memory_.DrainAll(scheduler_.running_id());
    NoteInput(Hash());
  }
  watch_.NoteEverything();
  volatile_.ExpectUnseenWrites();
  ++foreign_calls_;
  in_foreign_code_ = true;
  scheduler_.running().foreign = call;
  SetPersistentMemoryWritable(false);
}

void Process::LeaveForeignCode() {
  in_foreign_code_ = false;
  SetPersistentMemoryWritable(true);
}

void Process::Refuse(std::string what) {
  if (in_foreign_code_) LeaveForeignCode();
  scheduler_.Halt(Stop::Kind::kRefused, std::move(what));
}

}  // namespace crashline::harness

crashline::FastPath crashline_rt_fast_path = {INT64_MAX, crashline::harness::kWatchNothing.data()};
