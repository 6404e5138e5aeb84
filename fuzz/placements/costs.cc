#include "fuzz/placements/costs.h"

#include <sys/mman.h>

#include <unistd.h>

#include <algorithm>
#include <array>
#include <map>

#include "fuzz/cases/status_macros.h"
#include "fuzz/search/guidance/mutator.h"
#include "fuzz/search/search.h"
#include "fuzz/search/workers.h"
#include "harness/engine/session.h"
#include "harness/native/native_target.h"
#include "harness/native/shared_array.h"
#include "harness/process/host/deadline.h"
#include "harness/runtime/libpmemobj/libpmemobj.h"
#include "harness/runtime/site_list.h"
#include "harness/scenario/workloads.h"

namespace crashline::fuzz {
namespace {

using harness::Event;

constexpr int kThroughputCalls = 40'000;  // On each thread.
constexpr uint64_t kThroughputPoolBytes = 64 * harness::kMiB;
constexpr unsigned kThroughputTimeout = 60;

class Profiler final : public harness::Observer {
 public:
  explicit Profiler(const harness::Target& target)
      : operations_(target.spec().operations().size()) {
    profile_.calls_by_operation.resize(operations_);
    for (const harness::Site& site : harness::SitesOf(target)) UseOf(*site.place);
  }

  void OnEvent(const Event& event) override {
    if (event.kind == Event::Kind::kEra) {
      is_set_up_ = false;
      profile_.recoveries += static_cast<int>(event.value > 0);
    }
    if (event.kind == Event::Kind::kInvoke && !is_set_up_ && ++calls_seen_ > warm_up_calls_) {
      operation_[event.thread] = event.call.operation;
      ++profile_.calls_by_operation[event.call.operation];
      ++profile_.calls;
    }
    const bool adds_again = event.Is(harness::pmemobj::LibraryStep::kAddsAgain);
    const bool adds = adds_again || event.Is(harness::pmemobj::LibraryStep::kAddsNew);
    if (event.kind != Event::Kind::kPersist && !adds) return;
    SiteUse& use = UseOf(*event.place);
    if (!adds) use.instructions |= 1U << static_cast<int>(event.instruction);
    if (is_set_up_ || (warm_up_calls_ > 0 && calls_seen_ <= warm_up_calls_)) {
      ++use.in_set_up;
      return;
    }
    const shadow::ShadowMemory& memory = harness::Process::current()->memory;
    if (event.thread == harness::kMainThread) ++use.in_recovery;
    if (event.thread < harness::kMainThread) ++use.by_operation[operation_[event.thread]];
    ++(adds ? use.additions : IsFence(event.instruction) ? use.fences : use.flushes);
    if (adds) {
      use.redundant_additions += static_cast<int>(adds_again);
    } else if (event.instruction == Instruction::kSync) {
      ++use.syncs;
      use.idle_fences += static_cast<int>(event.value == 0);
    } else if (IsFence(event.instruction)) {
      use.idle_fences += static_cast<int>(!memory.HasWorkForFence(event.instruction));
    } else if (!memory.InPool(event.address) ||
               harness::Process::current()->files.NeedsSync(event.address)) {
      ++use.outside_pool;
    } else {
      use.on_clean_lines += static_cast<int>(!memory.IsLineDirty(event.address));
    }
  }

  void set_warm_up_calls(uint64_t calls) { warm_up_calls_ = calls; }
  const SiteProfile& profile() const { return profile_; }

 private:
  SiteUse& UseOf(const Place& place) {
    const auto [entry, is_new] =
        indices_.try_emplace(harness::SiteNumber(place), profile_.sites.size());
    if (is_new)
      profile_.sites.push_back({.site = {harness::SiteName(place), &place},
                                .by_operation = std::vector<uint64_t>(operations_)});
    return profile_.sites[entry->second];
  }

  size_t operations_;
  SiteProfile profile_;
  std::map<uint32_t, size_t> indices_;  // By site number.
  std::array<uint32_t, shadow::kMaxThreads> operation_ = {};
  bool is_set_up_ = true;
  uint64_t calls_seen_ = 0;
  uint64_t warm_up_calls_ = 0;
};

// Of every four keys, one is always there, one never, and each of two threads
// has one of its own to insert and delete in turn.
class CallMix {
 public:
  static constexpr int kGroups = 16;

  CallMix(const harness::Target& target, int read_percent, int thread, uint64_t seed)
      : target_(target), read_percent_(read_percent), thread_(thread), random_(Mix(seed, thread)) {}

  std::vector<Call> WarmUp() {
    std::vector<Call> calls;
    for (uint64_t group = 0; group < kGroups && has_keys_; ++group)
      calls.push_back(Add(4 * group + 4));
    return calls;
  }

  // The share of reads is exact, so that rows differ only by their placement.
  std::vector<Call> Calls(int count) {
    std::vector<Call> calls;
    calls.reserve(count);
    for (int index = 0; index < count; ++index)
      calls.push_back(Next((index + 1) * read_percent_ / 100 != index * read_percent_ / 100));
    return calls;
  }

 private:
  Call With(uint32_t operation, uint64_t key) {
    return harness::CallWith(target_.spec(), operation, key, ++values_ * 2 + thread_);
  }
  Call Add(uint64_t key) { return With(roles_.add, key); }

  Call Next(bool reads) {
    if (!has_keys_) {
      const std::vector<uint32_t> offered = target_.OfferedOperations();
      return With(offered[random_.Below(offered.size())], 1 + random_.Below(4));
    }
    const uint64_t group = random_.Below(kGroups);
    const bool can_delete = roles_.remove.has_value();
    if (!reads) {
      const uint64_t key = 4 * group + 1 + 2 * static_cast<uint64_t>(thread_);
      return std::exchange(is_present_[group], !is_present_[group]) && can_delete
                 ? With(*roles_.remove, key)
                 : Add(key);
    }
    const bool finds = random_.OneIn(2);
    const uint64_t key = 4 * group + (finds ? 4 : 2);
    if (roles_.look) return With(*roles_.look, key);
    return finds || !can_delete ? Add(4 * group + 4) : With(*roles_.remove, key);
  }

  const harness::Target& target_;
  oracle::Roles roles_ = target_.roles();
  bool has_keys_ = target_.usage().membership() != nullptr;
  int read_percent_;
  int thread_;
  Random random_;
  uint64_t values_ = 0;
  std::array<bool, kGroups> is_present_ = {};
};

}  // namespace

absl::StatusOr<SiteProfile> ProfileSites(const harness::Settings& settings,
                                         const harness::Bounds& bounds, uint64_t seed) {
  Profiler profiler(*settings.target);
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(settings, &profiler));
  Mutator mutator(*settings.target, bounds, seed);
  for (int run = 0; run < kProfiledScenarios && !harness::IsTimeUp(); ++run) {
    harness::Scenario scenario = mutator.Generate();
    scenario.eras.back().crash = {};
    // A failure is not this command's business, but a refusal is.
    const absl::Status status = session->Run(scenario).status();
    if (!status.ok() && !harness::IsTimeUp(status)) return status;
  }
  return profiler.profile();
}

CostCalls CallsForCost(const harness::Target& target, int read_percent, uint64_t seed) {
  CallMix mix(target, read_percent, 0, seed);
  std::vector<Call> calls = mix.WarmUp();
  const size_t warm_up = calls.size();
  for (const Call& call : mix.Calls(CostCalls::kCounted)) calls.push_back(call);
  return {{{{.workload = {calls}}}}, warm_up};
}

absl::StatusOr<std::optional<Cost>> MeasureCost(const harness::Settings& settings, int read_percent,
                                                uint64_t seed) {
  if (harness::IsTimeUp()) return std::nullopt;
  harness::Settings unfilled = settings;
  unfilled.prefill = 0;
  Profiler profiler(*settings.target);
  auto opened = harness::Session::Open(unfilled, &profiler);
  if (harness::IsCutShort(opened.status())) return std::nullopt;
  ASSIGN_OR_RETURN(const auto session, std::move(opened));
  const CostCalls calls = CallsForCost(*settings.target, read_percent, seed);
  profiler.set_warm_up_calls(calls.warm_up);
  const harness::Verdict verdict = session->Run(calls.scenario);
  if (!verdict.ok() || verdict->has_value()) return std::nullopt;
  Cost cost;
  for (const SiteUse& use : profiler.profile().sites) {
    cost.flushes += static_cast<double>(use.flushes) / CostCalls::kCounted;
    cost.fences += static_cast<double>(use.fences) / CostCalls::kCounted;
    cost.by_site[use.site.name] =
        static_cast<double>(use.flushes + use.fences) / CostCalls::kCounted;
  }
  return cost;
}

std::optional<double> MeasureThroughput(const harness::Settings& settings, int read_percent,
                                        uint64_t seed) {
  if (!harness::NativeTarget::CheckSupported(settings).ok()) return std::nullopt;
  const SharedArray<double> rate(1);
  const auto measure = [&](int /*index*/, const Outbox& /*outbox*/) {
    alarm(kThroughputTimeout);
    const uint64_t bytes = std::max(
        {kThroughputPoolBytes, settings.pool_size, settings.target->info().options.pool_size});
    void* pool = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    // Page faults are not the structure's cost.
    std::fill_n(static_cast<char*>(pool), kThroughputPoolBytes / 8, 0);
    const harness::NativeTarget target(settings, pool, bytes, /*recovers=*/false);
    std::vector<std::vector<Call>> calls;
    calls.reserve(kThroughputThreads);
    for (int thread = 0; thread < kThroughputThreads; ++thread)
      calls.push_back(
          CallMix(*settings.target, read_percent, thread, seed).Calls(kThroughputCalls));
    for (const Call& call : CallMix(*settings.target, read_percent, 0, seed).WarmUp())
      target.Perform(call);
    const Stopwatch stopwatch;
    harness::NativeTarget::OnThreads(kThroughputThreads, [&](int thread) {
      for (const Call& call : calls[thread]) target.Perform(call);
    });
    rate[0] = kThroughputThreads * kThroughputCalls / stopwatch.seconds();
  };
  return RunWorkers(1, measure, [] {}).ok() && rate[0] > 0 ? std::optional(rate[0]) : std::nullopt;
}

}  // namespace crashline::fuzz
