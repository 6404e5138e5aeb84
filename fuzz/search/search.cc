#include "fuzz/search/search.h"

#include <algorithm>
#include <atomic>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/corpus.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/search/libfuzzer.h"
#include "fuzz/search/watch_board.h"
#include "fuzz/search/workers.h"
#include "harness/engine/session.h"
#include "harness/native/shared_array.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/sections.h"

namespace crashline::fuzz {
namespace {

using harness::Finding;
using harness::Scenario;

// What workers send.
constexpr char kFailure = 'F';  // A rank, a line end and a failure.
constexpr char kError = 'E';
constexpr char kGap = 'G';
constexpr char kLimit = 'L';
constexpr char kLongRun = 'S';  // Its scenario. Its reason is the gap before it.

constexpr size_t kMaxFailuresPerWorker = 64;
constexpr size_t kMaxLimits = 4;
constexpr size_t kMaxLongRuns = 8;
constexpr int kOpeningRuns = 2000;

class Search {
 public:
  explicit Search(const SearchOptions& options)
      : options_(options),
        slots_(options.jobs),
        inputs_(options.jobs * kMaxInputBytes),
        reached_(harness::AllPlaces().size()) {
    for (int job = 0; job < options.jobs; ++job) slots_[job].input = &inputs_[job * kMaxInputBytes];
  }

  absl::StatusOr<SearchResult> Fuzz() {
    if (!options_.corpus.empty()) {
      auto seeds = LoadCorpus(options_.corpus, *options_.settings.target);
      if (!seeds.ok()) return EndEarly(seeds.status());
      seeds_ = *std::move(seeds);
    }
    result_.corpus_loaded = seeds_.size();
    RETURN_IF_ERROR(Run(&Search::FuzzInWorker).status());
    result_.ran_no_new_scenario = result_.progress.runs == 0 && harness::IsTimeUp();
    if (result_.gap.empty() && std::none_of(slots_.begin(), slots_.end(),
                                            [](const Slot& slot) { return slot.has_judged; }))
      result_.gap = harness::IsTimeUp()
                        ? "the time ran out before any scenario was finished; raise --seconds"
                        : "it ran no scenario; raise --runs";
    return result_;
  }

  absl::StatusOr<SearchResult> Explore() {
    // If address space is short, this says so.
    RETURN_IF_ERROR(harness::MapVolatileMemory());
    crew_.emplace(options_.jobs);
    RETURN_IF_ERROR(Run(&Search::ExploreInWorker).status());
    if (crew_->has_stopped() && result_.failures.empty() && result_.gap.empty())
      result_.gap = harness::kCutShort;
    return result_;
  }

 private:
  // The parent reads these while the worker writes them; a torn figure only
  // shows in one line of progress.
  struct alignas(2 * kLineBytes) Slot {
    Progress progress;
    bool met_spin_loop = false;
    bool has_judged = false;
    bool skipped_orders = false;
    bool took_threads_for_alike = false;
    harness::MatterSet open_matters = 0;
    bool took_values_for_alike = false;
    const Place* bottleneck = nullptr;
    char* input = nullptr;  // What it is running.
    size_t input_bytes = 0;
  };

  struct Control {
    std::atomic<bool> must_stop = false;
    // Failures are ranked by run or by task. Workers go on until they pass the
    // best so far, so which failure wins does not depend on their speeds.
    std::atomic<uint64_t> best_rank = UINT64_MAX;
  };

  absl::StatusOr<SearchResult> EndEarly(const absl::Status& status) {
    if (!harness::IsCutShort(status)) return status;
    result_.progress = Total();
    result_.gap = harness::WasInterrupted() ? harness::kInterrupted : std::string(status.message());
    return result_;
  }

  absl::StatusOr<SearchResult> Run(void (Search::*work)(int, const Outbox&)) {
    // Set up once, here, so that the workers inherit it.
    auto session = harness::Session::Open(options_.settings);
    if (!session.ok()) return EndEarly(session.status());
    session_ = *std::move(session);
    if (WatchBoard::current != nullptr) WatchBoard::current->is_setting_up = false;
    causes_.emplace(*session_, options_.known);
    const auto in_worker = [&](int index, const Outbox& outbox) { (this->*work)(index, outbox); };
    ASSIGN_OR_RETURN(const std::vector<WorkerReport> reports,
                     RunWorkers(options_.jobs, in_worker, [this] { Tick(); }));
    result_.progress = Total();
    std::vector<std::pair<uint64_t, Failure>> failures;
    for (size_t index = 0; index < reports.size(); ++index)
      RETURN_IF_ERROR(Digest(reports[index], slots_[index], failures));
    for (const WorkerReport& report : reports) {
      if (!report.gap.empty()) result_.gap = report.gap;
    }
    std::stable_sort(failures.begin(), failures.end(),
                     [](const auto& a, const auto& b) { return a.first < b.first; });
    for (auto& [rank, failure] : failures) {
      if (options_.keeps_going || result_.failures.empty())
        result_.failures.push_back(std::move(failure));
    }
    if (harness::WasInterrupted()) result_.gap = harness::kInterrupted;
    for (size_t index = 0; index < harness::AllPlaces().size(); ++index) {
      // A write of nothing would still copy the page.
      if (reached_[index] != 0) harness::AllPlaces()[index].reached |= reached_[index];
    }
    return result_;
  }

  absl::Status Digest(const WorkerReport& report, const Slot& slot,
                      std::vector<std::pair<uint64_t, Failure>>& failures) {
    const harness::Target& target = *options_.settings.target;
    result_.met_spin_loop |= slot.met_spin_loop;
    result_.skipped_orders |= slot.skipped_orders;
    result_.took_threads_for_alike |= slot.took_threads_for_alike;
    result_.open_matters |= slot.open_matters;
    result_.took_values_for_alike |= slot.took_values_for_alike;
    if (slot.bottleneck != nullptr) result_.bottleneck = slot.bottleneck;
    std::string last_gap;
    for (const WorkerReport::Message& message : report.messages) {
      if (message.topic == kLongRun) {
        ASSIGN_OR_RETURN(Failure run, DecodeFailure(message.text, target));
        if (result_.long_runs.size() < kMaxLongRuns &&
            std::ranges::count(result_.long_runs, last_gap, &LongRun::reason) == 0)
          result_.long_runs.push_back({std::move(run.scenario), last_gap});
        continue;
      }
      if (message.topic == kError) return BadInput(message.text);
      if (message.topic == kLimit) {
        if (result_.limits.size() < kMaxLimits) result_.limits.push_back(message.text);
        continue;
      }
      if (message.topic == kGap) {
        last_gap = message.text;
        if (result_.gap.empty() || message.text != harness::kOutOfExecutions)
          result_.gap = message.text;
        continue;
      }
      const std::pair<absl::string_view, absl::string_view> parts =
          absl::StrSplit(message.text, absl::MaxSplits('\n', 1));
      auto& [rank, failure] = failures.emplace_back();
      if (!absl::SimpleAtoi(parts.first, &rank))
        return absl::InternalError("a worker sent a damaged message");
      ASSIGN_OR_RETURN(failure, DecodeFailure(parts.second, target));
    }
    if (report.death.empty()) return absl::OkStatus();
    absl::StatusOr<Scenario> last = ParseScenarioOfCase({slot.input, slot.input_bytes}, target);
    if (!last.ok() && !crew_)
      return absl::InternalError(absl::StrCat("a worker ended with ", report.death));
    result_.worker_death = report.death;
    if (last.ok()) failures.insert(failures.begin(), {0, Failure{*std::move(last)}});
    return absl::OkStatus();
  }

  void Tick() {
    if (options_.on_progress) options_.on_progress(Total());
  }

  Progress Total() const {
    Progress total = {
        .counts = {}, .seconds = stopwatch_.seconds(), .covered = slots_[0].progress.covered};
    for (const Slot& slot : slots_) {
      total.counts += slot.progress.counts;
      total.runs += slot.progress.runs;
      total.features = std::max(total.features, slot.progress.features);
      total.corpus_added += slot.progress.corpus_added;
      total.depth.rounds += slot.progress.depth.rounds;
      total.depth.spots += slot.progress.depth.spots;
      total.depth.most_inserts =
          std::max(total.depth.most_inserts, slot.progress.depth.most_inserts);
      total.covered = std::min(total.covered, slot.progress.covered);
    }
    return total;
  }

  // --- In a worker.

  bool IsOutOfTime() const { return control_[0].must_stop || harness::IsTimeUp(); }

  // Returns whether to go on.
  bool Report(const Finding& finding, uint64_t rank, const Outbox& outbox) {
    const Failure failure = {finding.scenario, session_->settings().mends};
    const bool tells_causes = options_.keeps_going || !options_.known.empty();
    const Causes::News news =
        !tells_causes ? Causes::News::kNew
        : !options_.keeps_going || causes_->size() < kMaxFailuresPerWorker + options_.known.size()
            ? causes_->Add(finding)
            : Causes::News::kSeenBefore;
    if (news == Causes::News::kNew)
      outbox.Send(kFailure,
                  absl::StrCat(rank, "\n", Encode(failure, options_.settings.target->spec())));
    const bool is_in_set_up = finding.phase == Finding::Phase::kSetUp;
    if (news == Causes::News::kKnown && is_in_set_up)
      outbox.Send(kGap, "a known bug ends the set-up, so nothing can be searched");
    if (options_.keeps_going || news == Causes::News::kKnown) return !is_in_set_up;
    uint64_t best = control_[0].best_rank;
    while (rank < best && !control_[0].best_rank.compare_exchange_weak(best, rank)) {
    }
    return false;
  }

  [[noreturn]] void Finish(Slot& slot) {
    slot.bottleneck = session_->chain().process().foreign.Bottleneck();
    slot.progress.counts = session_->chain().status().counts();
    for (size_t index = 0; index < harness::AllPlaces().size(); ++index) {
      if (const uint32_t bits = harness::AllPlaces()[index].reached; bits != 0)
        __atomic_fetch_or(&reached_[index], bits, __ATOMIC_RELAXED);
    }
    EndWorker();
  }

  [[noreturn]] void Abandon(const absl::Status& error, const Outbox& outbox) {
    outbox.Send(kError, error.message());
    control_[0].must_stop = true;
    EndWorker();
  }

  // Of one worker, the corpus among them.
  uint64_t RunLimit(int index) const {
    return options_.runs ? result_.corpus_loaded +
                               (*options_.runs + options_.jobs - 1 - index) / options_.jobs
                         : UINT64_MAX;
  }

  void ReportLongRun(const absl::Status& status, const std::optional<Scenario>& scenario,
                     const Outbox& outbox) {
    if (long_runs_seen_.size() == kMaxLongRuns || !long_runs_seen_.emplace(status.message()).second)
      return;
    outbox.Send(kGap, status.message());
    if (scenario) outbox.Send(kLongRun, Encode({*scenario}, options_.settings.target->spec()));
  }

  // It does not return if the verdict ends the search.
  void CountRun(const harness::Verdict& verdict, Slot& slot, const Outbox& outbox) {
    if (options_.goes_past_long_runs && harness::IsOutOfSteps(verdict.status())) {
      const absl::StatusOr<Scenario> scenario =
          ParseScenarioOfCase({slot.input, slot.input_bytes}, *options_.settings.target);
      ReportLongRun(verdict.status(), scenario.ok() ? std::optional(*scenario) : std::nullopt,
                    outbox);
    } else if (harness::IsCutShort(verdict.status())) {
      if (!harness::IsTimeUp(verdict.status())) outbox.Send(kGap, verdict.status().message());
      Finish(slot);
    } else if (!verdict.ok()) {
      Abandon(verdict.status(), outbox);
    }
    slot.has_judged = true;
    if (++runs_ > result_.corpus_loaded) ++slot.progress.runs;
    slot.progress.counts = session_->chain().status().counts();
    if (verdict.ok() && verdict->has_value() && !Report(**verdict, runs_, outbox)) Finish(slot);
  }

  void FinishIfDone(int index) {
    if (runs_ >= std::min<uint64_t>(RunLimit(index), control_[0].best_rank) || IsOutOfTime())
      Finish(slots_[index]);
  }

  DeepJob DeepJobFor(int index, const Outbox& outbox) {
    Slot& slot = slots_[index];
    const uint64_t own_runs = RunLimit(index) - result_.corpus_loaded;
    return {.session = session_.get(),
            .bounds = options_.bounds,
            .deep_bounds = *options_.deep,
            .seed = Mix(~options_.seed, options_.shard.index, index),
            .first_round = static_cast<uint64_t>(options_.shard.index) * options_.jobs + index,
            .first_after_runs = std::clamp<uint64_t>(own_runs / 8, 1, kOpeningRuns),
            .depth = &slot.progress.depth,
            .before_run =
                [this, &slot](const Scenario& scenario) {
                  slot.input_bytes =
                      FormatCase({options_.settings, scenario}).copy(slot.input, kMaxInputBytes);
                },
            .after_run =
                [this, index, &outbox](const harness::Verdict& verdict) {
                  CountRun(verdict, slots_[index], outbox);
                  FinishIfDone(index);
                },
            .on_limit =
                [this, &outbox](const std::string& limit) {
                  // One of each wording is enough.
                  std::string wording = limit.substr(limit.find(':'));
                  std::erase_if(wording, absl::ascii_isdigit);
                  if (limits_seen_.insert(wording).second) outbox.Send(kLimit, limit);
                }};
  }

  void FuzzInWorker(int index, const Outbox& outbox) {
    Slot& slot = slots_[index];
    const uint64_t given_runs = seeds_.size();
    if (RunLimit(index) == 0) Finish(slot);
    FeatureSet features;
    std::optional<Rounds> rounds;
    if (options_.deep) rounds.emplace(DeepJobFor(index, outbox));
    LibFuzzerJob job = {.session = session_.get(),
                        .bounds = options_.bounds,
                        .guidance = options_.guidance,
                        .seeds = std::move(seeds_)};
    job.before_run = [&slot](absl::string_view text) {
      slot.input_bytes = text.copy(slot.input, kMaxInputBytes);
    };
    job.after_run = [&](const Scenario& scenario, const harness::Verdict& verdict) {
      CountRun(verdict, slot, outbox);
      if (verdict.ok() && !verdict->has_value() && features.AddLastRun() && runs_ > given_runs &&
          !options_.corpus.empty()) {
        const absl::StatusOr<std::string> saved =
            SaveCase(options_.corpus, {options_.settings, scenario});
        if (!saved.ok()) Abandon(saved.status(), outbox);
        ++slot.progress.corpus_added;
      }
      slot.progress.features = features.size();
      FinishIfDone(index);
      if (rounds && runs_ > given_runs) rounds->RunOneIfDue();
    };
    // libFuzzer takes a seed of 0 for none.
    const uint32_t seed = Mix(options_.seed, options_.shard.index, index) % INT32_MAX + 1;
    job.opening_runs = given_runs == 0 ? kOpeningRuns : 0;
    job.opening_seed = seed;
    RunLibFuzzer(ArgumentsForWorker(seed), std::move(job), /*is_quiet=*/true);
  }

  void ExploreInWorker(int index, const Outbox& outbox) {
    Slot& slot = slots_[index];
    harness::ExploreOptions options = {
        .bounds = options_.bounds,
        .shard = options_.shard,
        .crew = &*crew_,
        .job = index,
        .reductions = options_.reduces ? harness::Reductions() : harness::Reductions::None()};
    options.max_executions = options_.max_executions.value_or(UINT64_MAX);
    options.keep_going = [&](std::optional<harness::Size> covered) {
      slot.progress.counts = session_->chain().status().counts();
      slot.progress.covered = covered;
      return !IsOutOfTime();
    };
    options.on_finding = [&](const Finding& finding) {
      return Report(finding, crew_->task(), outbox);
    };
    if (options_.goes_past_long_runs) {
      options.on_long_run = [&](const absl::Status& status, const std::optional<Scenario>& run) {
        ReportLongRun(status, run, outbox);
      };
    }
    const absl::StatusOr<harness::Exploration> exploration =
        harness::Explore(session_->runner(), options);
    if (!exploration.ok()) Abandon(exploration.status(), outbox);
    if (!exploration->gap.empty()) outbox.Send(kGap, exploration->gap);
    slot.progress.covered = exploration->covered;
    slot.met_spin_loop = exploration->met_spin_loop;
    slot.skipped_orders = exploration->skipped_orders;
    slot.took_threads_for_alike = exploration->took_threads_for_alike;
    slot.open_matters = exploration->open_matters;
    slot.took_values_for_alike = exploration->took_values_for_alike;
    Finish(slot);
  }

  const SearchOptions& options_;
  Stopwatch stopwatch_;
  harness::TimeLimit time_limit_{options_.seconds};
  std::unique_ptr<harness::Session> session_;
  std::vector<Scenario> seeds_;
  SharedArray<Slot> slots_;
  SharedArray<char> inputs_;
  SharedArray<Control> control_{1};
  SharedArray<uint8_t> reached_;  // By place.
  std::optional<harness::Crew> crew_;
  SearchResult result_;

  // In a worker.
  std::optional<Causes> causes_;
  uint64_t runs_ = 0;
  absl::flat_hash_set<std::string> limits_seen_;
  absl::flat_hash_set<std::string> long_runs_seen_;
};

}  // namespace

absl::StatusOr<SearchResult> Fuzz(const SearchOptions& options) { return Search(options).Fuzz(); }

absl::StatusOr<SearchResult> Explore(const SearchOptions& options) {
  ASSIGN_OR_RETURN(SearchResult result, Search(options).Explore());
  const std::string death = std::exchange(result.worker_death, "");
  if (death.empty() || !result.failures.empty()) return result;
  // The explorer has no whole scenario to leave behind, so fuzzing looks for one in its bounds.
  SearchOptions fuzzing = options;
  fuzzing.runs = kOpeningRuns;
  fuzzing.keeps_going = false;
  fuzzing.on_progress = nullptr;
  if (options.seconds) fuzzing.seconds = std::max(*options.seconds - result.progress.seconds, 0.0);
  ASSIGN_OR_RETURN(SearchResult found, Fuzz(fuzzing));
  if (found.failures.empty())
    return absl::InternalError(
        absl::StrCat("a worker ended with ", death, "; `fuzz` saves such a case"));
  result.failures = std::move(found.failures);
  result.worker_death = found.worker_death;
  return result;
}

}  // namespace crashline::fuzz
