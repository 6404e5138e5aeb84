#ifndef CRASHLINE_HARNESS_EXPLORER_ERA_SEARCH_H_
#define CRASHLINE_HARNESS_EXPLORER_ERA_SEARCH_H_

#include <cstdint>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"
#include "harness/explorer/depth_first.h"
#include "harness/explorer/job.h"
#include "harness/explorer/starts.h"

namespace crashline::harness {

// Searches eras within a task: all schedules, crash points and images of some workloads.
class EraSearch {
 public:
  // What one round hands on to the next.
  struct Lessons {
    static void Pack(auto& self, auto& packer) {
      packer(self.tells_threads_apart, self.has_text_values, self.lists_folders, self.racy_places);
    }

    bool tells_threads_apart = false;
    bool has_text_values = false;
    bool lists_folders = false;
    std::vector<const Place*> racy_places;
  };

  // Calls its argument with each workload while that says to go on, and returns whether it did.
  using Workloads = absl::FunctionRef<bool(absl::FunctionRef<bool(const Workload&)>)>;

  struct Eras {
    const Scenario& start;
    size_t start_index;
    Workloads workloads;
    bool may_crash;
    bool may_go_on;  // After that crash.
    ValueOrders orders = ValueOrders::kOne;
  };

  EraSearch(ScenarioRunner& runner, const ExploreOptions& options, Job& job, const Starts& starts);
  ~EraSearch() { chain_.runner().RemoveObserver(&chooser_); }

  // Forgets all else, so that a task goes the same way in any job.
  void BeginTask(const Lessons& known);
  // It gives its Lessons, and then a vector of each Crashed that is no start yet.
  void EndTask(Packer& result);

  // False if the search is over.
  bool Search(const Eras& eras);
  // The same, for eras that do not crash. If they pass, it adds their start to `passed`.
  bool SearchForLookalikes(const Eras& eras, const Likeness& likeness, Lookalikes& passed);
  Likeness LikenessOf(const Scenario& start);
  bool skipped_orders() const { return chooser_.skipped_orders(); }

 private:
  bool SearchLayouts(const Workload& workload);
  bool SearchSchedules(const Workload& workload);
  bool GoTo(const Scenario& start);
  bool GoToStart();
  bool JudgeRun(int calls, bool finished);
  bool IsOfSmallerWorkload(Moment point, int calls) const;
  bool JudgeIfNew(Moment point, int calls);
  bool JudgePoint(Moment point);
  bool NoteCrash();
  bool HandleFailure();

  ScenarioRunner& runner_;
  Chain& chain_;
  Judge& judge_;
  const ExploreOptions& options_;
  Job& job_;
  const Starts& starts_;
  DepthFirstChooser chooser_;
  shadow::ImageSearch search_;

  // Of the task.
  bool tells_threads_apart_ = false;
  size_t known_racy_places_ = 0;
  std::vector<Crashed> crashes_;
  absl::flat_hash_set<uint64_t> seen_crashes_;

  // Of the eras.
  const Eras* eras_ = nullptr;
  WordsRead* words_read_ = nullptr;  // If set, the start is narrowed.
  bool is_at_start_ = false;
  bool must_forget_ = false;
  absl::flat_hash_set<uint64_t, AlreadyMixed> seen_points_;
  uint64_t given_layout_ = 0;  // By an earlier era or the fixed calls, or 0.
  uint64_t layout_ = 0;
  bool layout_matters_ = false;
  bool had_own_threads_ = false;  // In the last run.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_ERA_SEARCH_H_
