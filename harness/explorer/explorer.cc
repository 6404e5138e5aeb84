#include "harness/explorer/explorer.h"

#include <algorithm>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "harness/explorer/enumeration.h"
#include "harness/explorer/era_search.h"

namespace crashline::harness {
namespace {

// Fewer calls are too little work to share out.
constexpr int kLeastCallsInGroups = 3;
constexpr size_t kStartsInTask = 64;
constexpr size_t kMostStartsInFamily = 1024;

Scenario FirstStart(const ExploreOptions& options, uint64_t seed) {
  if (options.calls_of == nullptr)
    return {.eras = {},
            .probe = {ProbeDepth::kLook, options.bounds.keys},
            .answers = {seed, options.plain}};
  Scenario start = *options.calls_of;
  start.eras.clear();
  // The scenario's own answers come first, and then others.
  uint64_t& own = start.answers.seed;
  if (own == 0 || seed != Answers::kFirstSeed) own = own == seed ? Answers::kFirstSeed : seed;
  // All probes must have one plan.
  start.probe.skips_prefill &= start.probe.sample == 0;
  start.probe.sweeps |= std::exchange(start.probe.sample, 0) != 0;
  return start;
}

// One time through the sizes.
struct Pass {
  Bounds bounds;
  ValueOrders orders;
  uint64_t seed;  // Of the open answers.
};

// A crash leaves only the pool and what the oracle allows, so many lead to the
// same next era. Each distinct one is explored once, from the smallest way to it.
class Explorer {
 public:
  Explorer(ScenarioRunner& runner, const ExploreOptions& options, const Pass& pass, Job& job,
           EraSearch::Lessons& known)
      : chain_(runner.chain()),
        target_(*chain_.settings().target),
        options_(options),
        bounds_(pass.bounds),
        orders_(pass.orders),
        finds_lookalikes_(options.reductions.lookalikes && runner.judge().is_black_box()),
        starts_(FirstStart(options, pass.seed)),
        known_(known),
        job_(job),
        search_(runner, options, job_, starts_) {}

  // False if the search is over before its bounds.
  bool Run() {
    const bool is_whole = options_.calls_of != nullptr ? ExploreFixedCalls() : ExploreSizes();
    if (search_.skipped_orders()) job_.NoteSkippedOrders();
    return is_whole;
  }

 private:
  // The starts that have one size and one key of likeness, or else a single one.
  using Family = std::vector<size_t>;

  // The workloads of one shape after a family's starts. Each group of them is a task.
  struct Lot {
    size_t family;
    WorkloadShape shape;
    uint64_t first_task;
  };

  bool AreThreadsAlike() const {
    return options_.reductions.workloads && !known_.tells_threads_apart;
  }

  bool ExploreSizes() {
    for (int calls = 0; calls <= bounds_.calls; ++calls) {
      for (int threads = std::min(calls, 1); threads <= std::min(calls, bounds_.threads);
           ++threads) {
        const bool were_alike = !known_.tells_threads_apart;
        if (Size{calls, threads} >= options_.below || !ExploreSize({calls, threads})) return false;
        if (were_alike && known_.tells_threads_apart && !ExploreSize({calls, threads}))
          return false;
        job_.NoteCovered({calls, threads});
      }
    }
    return true;
  }

  // The starts that it adds may still make their absent calls, or crash in their recovery.
  bool ExploreSize(Size size) {
    for (size_t done = 0;;) {
      if (!FoundFamilies(size)) return false;
      if (done == families_.size()) return true;
      if (!ExploreFamilies(std::exchange(done, families_.size()), size)) return false;
    }
  }

  // Puts each new start in a family. One that cannot crash again waits for a size that leaves it
  // calls, as an era without any adds nothing.
  bool FoundFamilies(Size size) {
    std::vector<size_t> compared;
    std::erase_if(unplaced_, [&](size_t index) {
      const Starts::Outline& start = starts_.OutlineOf(index);
      const bool is_last = IsLast(index);
      if (is_last && start.calls == size.calls) return false;
      if (is_last && finds_lookalikes_) return compared.push_back(index), true;
      families_.push_back({index});
      return true;
    });
    if (!FindLikenesses(compared)) return false;
    absl::flat_hash_map<uint64_t, size_t> by_key;
    for (const size_t index : compared) {
      const Starts::Outline& start = starts_.OutlineOf(index);
      const uint64_t key = starts_.LikenessOf(index).key;
      const auto [entry, is_new] =
          by_key.try_emplace(Mix(key, start.calls, start.threads, start.layout,
                                 orders_ == ValueOrders::kAll ? start.values : 0));
      if (is_new || key == 0 || families_[entry->second].size() == kMostStartsInFamily) {
        entry->second = families_.size();
        families_.emplace_back();
      }
      families_[entry->second].push_back(index);
    }
    return true;
  }

  bool FindLikenesses(absl::Span<const size_t> starts) {
    const auto starts_of = [starts](uint64_t task) {
      return starts.subspan(task * kStartsInTask, kStartsInTask);
    };
    return job_.Share((starts.size() + kStartsInTask - 1) / kStartsInTask,
                      [&](uint64_t task, Packer& result) {
                        return std::ranges::all_of(starts_of(task), [&](size_t index) {
                          if (!job_.MayRun()) return false;
                          result(search_.LikenessOf(starts_.ScenarioOf(index)));
                          return !chain_.status().was_cut_short() || job_.TakeVerdict();
                        });
                      },
                      [&](uint64_t task, Unpacker& result) {
                        for (const size_t index : starts_of(task))
                          starts_.SetLikeness(index, result);
                      });
  }

  // The shapes of the eras that bring a start to exactly this size.
  std::vector<WorkloadShape> ShapesAfter(size_t index, Size size) const {
    const Starts::Outline& start = starts_.OutlineOf(index);
    std::vector<WorkloadShape> shapes;
    const int left = size.calls - start.calls;
    const bool has_absent_calls = orders_ == ValueOrders::kAll && ValuesPerCall(target_) != 0;
    const int least_calls = has_absent_calls ? static_cast<int>(IsLast(index)) : left;
    for (int calls = left; calls >= least_calls && start.threads <= size.threads; --calls) {
      for (int threads = start.threads == size.threads ? std::min(calls, 1) : size.threads;
           threads <= std::min(calls, size.threads); ++threads) {
        shapes.push_back({.threads = threads,
                          .calls = calls,
                          .keys = bounds_.keys,
                          .symmetric = AreThreadsAlike(),
                          .orders = orders_,
                          .earlier_values = start.values,
                          .absent_calls = left - calls});
      }
    }
    return shapes;
  }

  // Whether the start follows a crash, and no other may follow it.
  bool IsLast(size_t index) const {
    return index != 0 && starts_.OutlineOf(index).crashes == bounds_.crashes;
  }

  bool ExploreFamilies(size_t first, Size size) {
    std::vector<Lot> lots;
    uint64_t tasks = 0;
    for (size_t family = first; family < families_.size(); ++family) {
      for (const WorkloadShape& shape : ShapesAfter(families_[family][0], size)) {
        lots.push_back({family, shape, tasks});
        tasks += shape.calls < kLeastCallsInGroups ? 1 : CountGroups(target_, shape);
      }
    }
    return Share(tasks, [&](uint64_t task) {
      Lot lot = *std::prev(std::ranges::upper_bound(lots, task, {}, &Lot::first_task));
      if (lot.shape.calls >= kLeastCallsInGroups) lot.shape.group = task - lot.first_task;
      return ExploreGroup(families_[lot.family], lot.shape);
    });
  }

  bool ExploreGroup(const Family& family, const WorkloadShape& shape) {
    Lookalikes passed;
    return std::ranges::all_of(family, [&](size_t index) {
      const Likeness likeness = starts_.LikenessOf(index);
      if (passed.Cover(likeness)) return true;
      const Scenario start = starts_.ScenarioOf(index);
      const auto workloads = [&](absl::FunctionRef<bool(const Workload&)> visit) {
        const bool is_shared_out = start.Calls() == 0 && shape.calls != 0;
        return ForEachWorkload(target_, shape, [&](const Workload& workload) {
          return !is_shared_out || IsOurs(workload, start.Crashes()) ? visit(workload)
                                                                     : job_.MayContinue();
        });
      };
      const EraSearch::Eras eras = {.start = start,
                                    .start_index = index,
                                    .workloads = workloads,
                                    .may_crash = start.Crashes() < bounds_.crashes,
                                    .may_go_on = start.Calls() + shape.calls < bounds_.calls ||
                                                 start.Crashes() + 1 < bounds_.crashes,
                                    .orders = orders_};
      return family.size() == 1 ? search_.Search(eras)
                                : search_.SearchForLookalikes(eras, likeness, passed);
    });
  }

  // The first era that has calls is shared out; each shard goes on from its own
  // crashes. All orders of a workload's threads go to one shard, as only that one
  // may learn that the target tells threads apart. Calls that cost much in one era
  // do so in the next, where another shard has them.
  bool IsOurs(const Workload& workload, int era) const {
    const absl::Span<const Operation> operations = target_.spec().operations();
    uint64_t hash = 0;
    for (const std::vector<Call>& thread : workload) {
      uint64_t own = 0;
      for (const Call& call : thread) {
        // Values are left out, as they depend on the threads' order.
        const Operation& operation = operations[call.operation];
        own = Mix(own, call.operation + 1, operation.first == Argument::kKey ? call.args[0] : 0,
                  operation.second == Argument::kKey ? call.args[1] : 0);
      }
      hash += own;
    }
    return static_cast<int>((Mix(hash) + era) % options_.shard.count) == options_.shard.index;
  }

  bool ExploreFixedCalls() {
    const std::vector<Era>& eras = options_.calls_of->eras;
    for (size_t first = 0, era = 0; first < starts_.size(); ++era) {
      const size_t end = starts_.size();
      const auto workloads = [&](absl::FunctionRef<bool(const Workload&)> visit) {
        return visit(eras[era].workload);
      };
      const auto explore = [&](uint64_t /*task*/) {
        for (; first < end; ++first) {
          if (!search_.Search({.start = starts_.ScenarioOf(first),
                               .start_index = first,
                               .workloads = workloads,
                               .may_crash = eras[era].crash.kind != Crash::Kind::kNone,
                               .may_go_on = era + 1 < eras.size()}))
            return false;
        }
        return true;
      };
      if (!Share(1, explore)) return false;
      first = end;
    }
    return true;
  }

  bool Share(uint64_t tasks, absl::FunctionRef<bool(uint64_t task)> explore) {
    return job_.Share(
        tasks,
        [&](uint64_t task, Packer& result) {
          search_.BeginTask(known_);
          if (!explore(task)) return false;
          search_.EndTask(result);
          return true;
        },
        [this](uint64_t /*task*/, Unpacker& result) { Learn(result); });
  }

  void Learn(Unpacker& result) {
    EraSearch::Lessons lessons;
    size_t crashes = 0;
    result(lessons, crashes);
    known_.tells_threads_apart |= lessons.tells_threads_apart;
    known_.has_text_values |= lessons.has_text_values;
    known_.lists_folders |= lessons.lists_folders;
    for (const Place* place : lessons.racy_places) {
      if (std::ranges::count(known_.racy_places, place) == 0) known_.racy_places.push_back(place);
    }
    for (; crashes > 0; --crashes) {
      const size_t index = starts_.size();
      if (index >= Starts::kMost) return job_.NoteGap(kTooManyCrashStates);
      starts_.AddIfNew(result);
      if (starts_.size() > index) unplaced_.push_back(index);
    }
  }

  Chain& chain_;
  const Target& target_;
  const ExploreOptions& options_;
  Bounds bounds_;
  ValueOrders orders_;
  bool finds_lookalikes_;

  // All jobs have the same in these.
  Starts starts_;
  std::vector<size_t> unplaced_ = {0};
  std::vector<Family> families_;
  EraSearch::Lessons& known_;

  Job& job_;
  EraSearch search_;
};

}  // namespace

absl::StatusOr<Exploration> Explore(ScenarioRunner& runner, const ExploreOptions& options) {
  Chain& chain = runner.chain();
  const Target& target = *chain.settings().target;
  EraSearch::Lessons known;
  known.tells_threads_apart = chain.process().traits.tells_threads_apart;
  Job job(chain, options);

  // Numbers that the specification only carries are tried in all orders in small scenarios alone,
  // as the orders multiply the work by more with each call.
  Bounds small = options.bounds;
  if (options.calls_of == nullptr && options.reductions.workloads && ValuesPerCall(target) != 0 &&
      target.usage().only_carries_values()) {
    small.threads = std::min(small.threads, kAllValueOrdersUpTo.threads);
    small.calls = std::min(small.calls, kAllValueOrdersUpTo.calls);
  }
  ValueOrders orders = ValueOrders::kAll;
  const auto run = [&](uint64_t seed) {
    if (!Explorer(runner, options, {small, ValueOrders::kAll, seed}, job, known).Run())
      return false;
    if (small.threads == options.bounds.threads && small.calls == options.bounds.calls) return true;
    if (!known.has_text_values) orders = ValueOrders::kOne;
    return Explorer(runner, options, {options.bounds, orders, seed}, job, known).Run();
  };
  if (run(Answers::kFirstSeed) && known.lists_folders) run(Answers::kSecondSeed);

  chain.referee().set_remembers_images(false);
  chain.process().waits.tallies().Restart(/*is_on=*/false);
  absl::StatusOr<Exploration> result = job.Conclude();
  if (!result.ok()) return result;
  result->took_threads_for_alike =
      options.reductions.workloads && !known.tells_threads_apart && options.bounds.threads > 1;
  result->open_matters = chain.process().answers.asked();
  result->took_values_for_alike = orders == ValueOrders::kOne;
  return result;
}

}  // namespace crashline::harness
