#include "harness/native/stress.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <csignal>
#include <cstring>
#include <thread>

#include "absl/strings/str_cat.h"
#include "harness/engine/probe.h"
#include "harness/native/native_target.h"
#include "harness/native/pool_file.h"
#include "harness/native/shared_array.h"
#include "harness/process/faults.h"
#include "harness/process/host/deadline.h"
#include "harness/process/memory/address_space.h"
#include "harness/scenario/workloads.h"

namespace crashline::harness {
namespace {

using Kind = oracle::HistoryEvent::Kind;

constexpr int kHangMilliseconds = 30'000;
constexpr int kPollMilliseconds = 50;
// Once the time is up, an era has this long to end, and its history this long to be judged.
constexpr double kLastEraSeconds = 0.6;
constexpr double kLastCheckSeconds = 1.7;
constexpr int kMaxBurst = 32;
constexpr size_t kMaxRecentCalls = 10'000;
constexpr size_t kMaxProbeEvents = 100'000 + 4 * kMaxRecentCalls;
constexpr uint64_t kDefaultPoolBytes = 64 * kMiB;

// The child's exit statuses.
enum Exit : int { kCannotMap = 70, kPoolFull, kInvariantFalse };

// A child's history, where its death cannot take it. An event takes the next
// slot before its call starts or after it ends, so the slots' order never
// claims more than is true.
class Journal {
 public:
  explicit Journal(size_t capacity) : slots_(capacity), capacity_(capacity) {}

  // Returns the event's number.
  uint64_t Add(const oracle::HistoryEvent& event) const {
    const uint64_t number = header_[0].next++;
    if (number >= capacity_) std::abort();
    slots_[number].event = event;
    slots_[number].is_written = true;
    return number;
  }

  uint64_t size() const { return header_[0].next; }
  std::atomic<bool>& has_recovered() const { return header_[0].has_recovered; }

  // A slot that was not written is a call that never began, or a return nobody saw.
  void MoveInto(oracle::History& history) const {
    for (uint64_t number = 0; number < std::min<uint64_t>(size(), capacity_); ++number) {
      if (slots_[number].is_written.exchange(false)) history.push_back(slots_[number].event);
    }
    header_[0].next = 0;
    has_recovered() = false;
  }

 private:
  struct Header {
    std::atomic<uint64_t> next = 0;
    std::atomic<bool> has_recovered = false;
  };

  struct Slot {
    oracle::HistoryEvent event;
    std::atomic<bool> is_written = false;
  };

  SharedArray<Header> header_{1};
  SharedArray<Slot> slots_;
  size_t capacity_;
};

class Stresser {
 public:
  Stresser(const StressOptions& options, const PoolFile& pool, uint64_t pool_bytes)
      : options_(options),
        target_(*options.settings.target),
        pool_(pool),
        pool_bytes_(pool_bytes),
        journal_(2 * static_cast<size_t>(options.bounds.calls) + kMaxProbeEvents),
        random_(options.seed) {}

  absl::StatusOr<StressResult> Run() {
    result_.is_real_pmem = pool_.is_pmem();
    bool goes_on = true;
    // A structure that frees nothing would fill the pool, so it starts afresh now and then.
    while (goes_on && result_.counts.kills < options_.kills) {
      pool_.Zero();
      result_.history.clear();
      const int last_kill =
          std::min(options_.kills, result_.counts.kills + std::max(options_.bounds.crashes, 1));
      for (bool recovers = false; goes_on && result_.counts.kills < last_kill; recovers = true) {
        goes_on = RunEra(recovers && random_.OneIn(4) ? Plan::kKillInRecovery : Plan::kKillInCalls,
                         recovers) &&
                  !IsTimeUp();
        if (options_.on_progress) options_.on_progress(result_.counts);
      }
      // An era that was cut off may have been in its probe, whose calls are then unknown.
      if (status_.ok() && result_.trouble.empty() && !was_cut_off_)
        goes_on &= RunEra(Plan::kOnlyProbe, /*recovers=*/true);
      if (!status_.ok()) return status_;
      const auto refusal =
          oracle::Check(target_.spec(), oracle::Criterion::kDurable, result_.history,
                        [] { return SecondsOverdue() > kLastCheckSeconds; });
      if (refusal.ok()) result_.refusal = *refusal;
      if (!refusal.ok() && result_.gap.empty())
        result_.gap = std::string(refusal.status().message());
      goes_on &= refusal.ok() && !result_.refusal;
    }
    return result_;
  }

 private:
  enum class Plan { kKillInCalls, kKillInRecovery, kOnlyProbe };
  enum class Cue { kGiven, kDied, kHung, kTimeUp };

  // Returns whether the child ended as planned.
  bool RunEra(Plan plan, bool recovers) {
    std::array<int, 2> cue = {-1, -1};
    const uint64_t seed = random_.Next();
    const pid_t child = pipe(cue.data()) == 0 ? fork() : -1;
    if (child == 0) RunChild(plan, recovers, seed, cue[1]);
    if (child < 0) {
      status_ =
          absl::UnavailableError(absl::StrCat("cannot start a process: ", std::strerror(errno)));
      return false;
    }
    close(cue[1]);
    const Cue heard = AwaitCue(cue[0]);
    // A dying child closes the pipe a moment before it can be reaped, and the kill then changes
    // nothing.
    kill(child, SIGKILL);
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
    }
    close(cue[0]);
    Collect(plan, recovers);

    if (heard == Cue::kTimeUp) {
      was_cut_off_ = true;
      if (is_quiet_) result_.gap = "when the time ran out, a call or recovery had not returned";
      if (result_.counts.calls == 0) result_.gap = "the time ran out before any call returned";
    } else if (heard == Cue::kDied && !KillFromOutside(status).empty()) {
      was_cut_off_ = true;
      result_.gap = absl::StrCat("the target's process was ", KillFromOutside(status));
    } else if (heard == Cue::kHung) {
      result_.trouble = absl::StrCat("no call returned for ", kHangMilliseconds / 1000, " s");
    } else if (WIFSIGNALED(status) && WTERMSIG(status) != SIGKILL) {
      result_.trouble =
          absl::StrCat("the target died of the signal '", strsignal(WTERMSIG(status)), "'");
    } else if (WIFEXITED(status) &&
               (WEXITSTATUS(status) == kCannotMap || WEXITSTATUS(status) == kPoolFull)) {
      status_ = absl::UnavailableError(
          WEXITSTATUS(status) == kPoolFull
              ? "the pool is full; raise --pool-size, or lower --calls or --crashes"
              : "cannot map the pool");
    } else if (WIFEXITED(status) && KillFromOutside(status).empty()) {
      result_.trouble = WEXITSTATUS(status) == kInvariantFalse
                            ? "the target's Invariant() is false"
                            : absl::StrCat("the target exited with status ", WEXITSTATUS(status));
    }
    return status_.ok() && result_.trouble.empty() && !was_cut_off_;
  }

  Cue AwaitCue(int descriptor) {
    using Clock = std::chrono::steady_clock;
    pollfd cue = {.fd = descriptor, .events = POLLIN, .revents = 0};
    uint64_t events = 0;
    for (Clock::time_point last_news = Clock::now();;) {
      if (poll(&cue, 1, kPollMilliseconds) > 0)
        return (cue.revents & POLLIN) != 0 ? Cue::kGiven : Cue::kDied;
      if (const uint64_t now = journal_.size(); std::exchange(events, now) != now)
        last_news = Clock::now();
      const std::chrono::duration<double> silence = Clock::now() - last_news;
      if (silence > std::chrono::milliseconds(kHangMilliseconds)) return Cue::kHung;
      if (SecondsOverdue() > kLastEraSeconds) {
        is_quiet_ = silence.count() > kLastEraSeconds;
        return Cue::kTimeUp;
      }
    }
  }

  void Collect(Plan plan, bool recovers) {
    StressCounts& counts = result_.counts;
    const bool has_recovered = journal_.has_recovered();
    const auto first = static_cast<ptrdiff_t>(result_.history.size());
    journal_.MoveInto(result_.history);
    const auto count = [&](Kind kind) {
      return std::count_if(result_.history.begin() + first, result_.history.end(),
                           [kind](const auto& event) { return event.kind == kind; });
    };
    counts.calls += count(Kind::kReturn);
    counts.recoveries += static_cast<int>(recovers && has_recovered);
    if (plan == Plan::kOnlyProbe) return;
    ++counts.kills;
    counts.kills_in_calls += static_cast<int>(count(Kind::kInvoke) > count(Kind::kReturn));
    counts.kills_in_recovery += static_cast<int>(!has_recovered);
    result_.history.emplace_back();
  }

  // --- In the child, which asks for its kill and carries on until it comes.

  [[noreturn]] void RunChild(Plan plan, bool recovers, uint64_t seed, int cue) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    std::signal(SIGINT, SIG_IGN);
    std::signal(SIGTERM, SIG_IGN);
    CatchFaultsInChild();
    std::set_terminate([] {
      try {
        if (std::current_exception()) throw;
      } catch (const std::bad_alloc&) {
        _exit(kPoolFull);
      } catch (...) {
      }
      std::abort();
    });
    const auto ask_for_kill = [cue] {
      if (write(cue, "", 1) != 1) _exit(kCannotMap);
    };
    void* data = pool_.Map();
    if (data == nullptr) _exit(kCannotMap);
    Random random(seed);
    if (plan == Plan::kKillInRecovery) {
      std::thread([&,
                   delay = std::chrono::nanoseconds(random.Below(recovery_nanoseconds_[0] + 1))] {
        for (const auto end = std::chrono::steady_clock::now() + delay;
             std::chrono::steady_clock::now() < end;) {
        }
        ask_for_kill();
      }).detach();
    }
    const auto start = std::chrono::steady_clock::now();
    const NativeTarget target(options_.settings, data, pool_bytes_, recovers);
    recovery_nanoseconds_[0] = (std::chrono::steady_clock::now() - start).count();
    journal_.has_recovered() = true;
    // A probe may change the structure, so no kill may fall before it is recorded.
    if (plan != Plan::kKillInRecovery) {
      if (recovers) RecordProbe(target);
      const uint64_t kill_at = journal_.size() + random.Below(options_.bounds.calls);
      if (plan == Plan::kKillInCalls)
        NativeTarget::OnThreads(options_.bounds.threads, [&](int thread) {
          Work(target, thread, seed, kill_at, ask_for_kill);
        });
      ask_for_kill();
    }
    while (true) pause();
  }

  void RecordProbe(const NativeTarget& target) const {
    Probe probe(target_, target.functions(), /*prefill=*/0);
    // With many keys, a probe asks only for those of the calls that it is shown.
    std::vector<Call> recent;
    for (auto event = result_.history.rbegin();
         event != result_.history.rend() && recent.size() < kMaxRecentCalls; ++event) {
      if (event->kind == Kind::kInvoke && event->thread != kMainThread)
        recent.push_back(event->call);
    }
    probe.Plan({ProbeDepth::kLook, options_.bounds.keys}, {{.workload = {recent}}});
    if (!probe.Run(target.object(), /*checks_invariant=*/true)) _exit(kInvariantFalse);
    std::vector<oracle::Completed> answers;
    probe.AppendAnswers(answers);
    for (const auto& [call, result] : answers) {
      journal_.Add({Kind::kInvoke, kMainThread, call, {}});
      journal_.Add({Kind::kReturn, kMainThread, call, result});
    }
  }

  void Work(const NativeTarget& target, int thread, uint64_t seed, uint64_t kill_at,
            absl::FunctionRef<void()> ask_for_kill) const {
    const Bounds& bounds = options_.bounds;
    Random random(Mix(seed, thread));
    const oracle::Roles roles = target_.roles();
    // A queue is filled and emptied in turns, so that `keys` bounds its length.
    const int burst =
        1 + static_cast<int>(seed % std::clamp(bounds.keys / bounds.threads, 1, kMaxBurst));
    for (int index = thread; index < bounds.calls; index += bounds.threads) {
      const Call drawn = RandomCall(target_, bounds.keys, random);
      const bool fills = index / bounds.threads / burst % 2 == 0;
      const uint32_t operation = !target_.spec().is_fifo() ? drawn.operation
                                 : fills                   ? roles.add
                                                           : *roles.remove;
      Call call = CallWith(
          target_.spec(), operation, drawn.args[0],
          uint64_t{1} + index + static_cast<uint64_t>(result_.counts.kills) * bounds.calls);
      if (target_.spec().operations()[operation].second == Argument::kKey)
        call.args[1] = drawn.args[1];
      if (journal_.Add({Kind::kInvoke, static_cast<uint32_t>(thread), call, {}}) == kill_at)
        ask_for_kill();
      if (journal_.Add({Kind::kReturn, static_cast<uint32_t>(thread), call,
                        target.Perform(call)}) == kill_at)
        ask_for_kill();
    }
  }

  const StressOptions& options_;
  const Target& target_;
  const PoolFile& pool_;
  uint64_t pool_bytes_;
  Journal journal_;
  SharedArray<uint64_t> recovery_nanoseconds_{1};  // How long the last one took.
  Random random_;
  StressResult result_;
  absl::Status status_;
  bool was_cut_off_ = false;
  bool is_quiet_ = false;  // No event has come since the time was up.
};

}  // namespace

absl::StatusOr<StressResult> Stress(const StressOptions& options) {
  if (absl::Status status = NativeTarget::CheckSupported(options.settings); !status.ok())
    return status;
  const uint64_t wanted =
      options.settings.pool_size != 0
          ? options.settings.pool_size
          : std::max(kDefaultPoolBytes, options.settings.target->info().options.pool_size);
  const uint64_t pool_bytes = (wanted + kPageBytes - 1) / kPageBytes * kPageBytes;
  const auto pool = PoolFile::Create(options.pool_path, pool_bytes);
  if (!pool.ok()) return pool.status();
  return Stresser(options, **pool, pool_bytes).Run();
}

}  // namespace crashline::harness
