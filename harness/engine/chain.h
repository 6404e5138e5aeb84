#ifndef CRASHLINE_HARNESS_ENGINE_CHAIN_H_
#define CRASHLINE_HARNESS_ENGINE_CHAIN_H_

#include <algorithm>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "harness/engine/era_record.h"
#include "harness/engine/outcome_cache.h"
#include "harness/engine/probe.h"
#include "harness/engine/probe_memory.h"
#include "harness/engine/warm_keys.h"
#include "harness/process/process.h"
#include "harness/scenario/finding.h"
#include "harness/scenario/settings.h"
#include "oracles/checker/checker.h"

namespace crashline::harness {

// The engine: a chain of eras that is built one era at a time. An era is run
// once, to its end; its crash points are then visited by rewinding the pool.
//
//   Begin  ->  Record  ->  [ProbeLive]  ->  AdvanceTo...  ->  Crash  ->  Record ...
//
// A step that returns false has met a finding or a refusal, or was cut short, which
// Conclude() then tells, or else the chooser abandoned the era. As the pool has a fixed
// address, only one chain may exist at a time.
class Chain {
 public:
  // A point within a run of the current era.
  struct Checkpoint {
    Process::Checkpoint process;
    EraRecord::Position record = {};
    void* object = nullptr;
    size_t moves = 0;
    uint64_t fingerprint = 0;
  };

  // Runs Create and the prefill, once for all runs.
  static absl::StatusOr<std::unique_ptr<Chain>> Create(const Settings& settings,
                                                       Observer* observer = nullptr);
  ~Chain();

  // Goes back to just after the set-up and the scenario's warm-up. Its eras only
  // tell which keys to probe.
  void Begin(const Scenario& scenario);
  void PlanProbe(const ProbeShape& shape, const std::vector<Era>& eras);
  // Moves the start to the plan's end, and shows each call that this takes to `look`, which says
  // whether to go on.
  // False if a call failed; warm_up() then ends with that one.
  bool Scout(const WarmUp& plan, absl::FunctionRef<bool(const EraRecord&)> look);
  const WarmUp& warm_up() const { return warm_up_; }
  // Some keys of the warm-up that the last era came near, if its probe samples.
  const std::vector<uint32_t>& ranks_moved() const { return ranks_moved_; }
  // Takes effect with the next Begin.
  void set_mends(const Mends& mends) { settings_.mends = mends; }
  // Runs the current era, in place of any earlier run of it. `workload` must
  // outlive the era's use.
  bool Record(const Workload& workload, Chooser& chooser);
  // In a pause of Record or Resume. False if the run cannot be saved here.
  bool Save(Checkpoint& checkpoint);
  // As Record, but from a point that the era's last run passed too. That must have left a log
  // that can be cut.
  bool Resume(const Checkpoint& checkpoint, Chooser& chooser);
  // Probes the process as the era left it. JudgeLive() gives the verdict.
  bool ProbeLive();

  // Ends the process. From here on the pool shows crash images.
  const std::vector<Moment>& CrashPoints();
  // The same, but after a warm-up only some of a long copy's.
  const std::vector<Moment>& SampleCrashPoints(Random& random);
  // Moves forward, judging the history on the way.
  bool AdvanceTo(Moment moment);
  // Counts the current moment as a crash point, and tells the observer.
  void NoteCrashPoint();
  // Advances to the end.
  bool JudgeLive();
  // Recovers and probes the image in the pool. It may be given as a Judge.
  bool JudgeImage(std::vector<shadow::CellId>* read);
  // Recovers the image in the pool, and has `look` run in that process.
  bool RecoverAndLook(absl::FunctionRef<void(void* object)> look);
  // Makes the image in the pool the start of a new era.
  void Crash();

  // The way to the current moment and image, as a scenario that ends in a crash.
  Scenario Pin() const;
  uint32_t Fingerprint() const { return FingerprintOf(*level_); }
  Verdict Conclude();
  // Of the finding that the chain has just given. It leaves out those that would take long.
  std::vector<oracle::Criterion> WeakerCriteriaThatPass(const Finding& finding) const;
  // Fails the chain for a reason of the caller's own.
  void Fail(const Stop& stop, bool ends_in_crash);
  // Runs code of the target that only looks, on memory as it stands.
  const Stop& Inspect(absl::FunctionRef<void(void* object)> look);

  // Images are recovered again in each era unless this is set. Set it only if
  // all probes have one plan.
  void set_remembers_images(bool remembers) {
    remembers_images_ = remembers;
    outcomes_.Clear();
    probe_memory_.Clear();
  }
  // While it is set, JudgeImage puts there the words that its verdict rests on.
  void set_words_of_image(WordsRead* words) { words_of_image_ = words; }
  bool has_failed() const { return failure_.has_value() || was_cut_short(); }
  bool was_cut_short() const { return cut_short_.has_value(); }
  // False, with the chain cut short, once the time is up.
  bool HasTime();
  void AddObserver(Observer* observer);
  void RemoveObserver(Observer* observer);
  bool has_one_observer() const { return observers_.size() == 1; }
  // Equal for two crashes after which the same can be found.
  uint64_t HashCrash() { return Mix(image().content().value(), checker_.HashSurvivors(), depth_); }

  // The same for the crash that the current era started from.
  uint64_t HashStart() {
    return Mix(levels_[depth_ - 1].image.content().value(),
               level_->checker_at_start.HashSurvivors(), depth_);
  }

  const oracle::Checker& checker_at_start() const { return level_->checker_at_start; }
  // After ProbeLive in an era without calls. Until the next Begin, the era may start only in the
  // states that explain those answers, so a failure may be false.
  void NarrowStart() { level_->checker_at_start.Narrow(live_answers_); }
  // Between Record and the era's crash points: the stores that persistent memory holds.
  void ForEachStore(absl::FunctionRef<void(const shadow::Piece&)> visit) const;

  const Settings& settings() const { return settings_; }
  Process& process() { return process_; }
  shadow::CrashImage& image() { return level_->image; }
  const EraRecord& era() const { return level_->record; }
  const EraRecord& era(size_t index) const { return levels_[index].record; }
  Moment moment() const { return level_->moment; }
  // Whether the current era's recovery ran to its end.
  bool has_recovered() const { return has_recovered_; }
  size_t depth() const { return depth_; }
  Counts& counts() { return counts_; }

 private:
  struct Level {
    EraRecord record;
    oracle::Checker checker_at_start;
    shadow::CrashImage image = {};
    const Workload* workload = nullptr;
    std::vector<Move> moves = {};
    uint64_t fingerprint = 0;
    uint64_t layout = 0;
    uint64_t last_return = UINT64_MAX;  // Its moment, once there is one.
    Moment moment = {};
    enum class State : uint8_t { kFresh, kRecorded, kClosed } state = State::kFresh;
  };

  explicit Chain(const Settings& settings);

  static uint32_t FingerprintOf(const Level& level) {
    return Mix(level.fingerprint, std::min(level.last_return, level.record.end().number())) | 1;
  }
  void SetUp();
  void Unwind();
  void StartOver();
  void KeepAsStart();
  void WarmUpTo(const WarmUp& wanted, absl::FunctionRef<bool(const EraRecord&)> look);
  bool MakeWarmUpCall();
  // Judges the return of a call before the first era.
  bool Settle(const oracle::HistoryEvent& event);
  void SampleProbeKeys();
  Level NewLevel() const;
  void Close();
  void Undo();
  bool BeginRun();
  bool EndRun(Chooser& chooser);
  bool RunLogged(uint64_t threads, Chooser& chooser);
  bool PassesLogged(const Stop& stop);
  // It may give the hash of the probe's answers without running the whole probe, if `may_recall`.
  std::optional<uint64_t> RecoverAndProbe(bool may_recall);
  bool Passes(const Stop& stop, Finding::Phase phase);
  oracle::Outlook OutlookOf(size_t index) const;
  bool RefuseProbe(bool after_crash);
  bool PassesUnder(oracle::Criterion criterion, Finding::Phase phase) const;

  // These run on fibers.
  template <void (Chain::*kBody)()>
  void Start(int thread);
  void Construct();
  void CreateAndPrefill();
  void Recover();
  void Work();
  void WarmUpOnce();
  void AskProbe();
  void Perform(const Call& call, uint32_t index);
  void PublishStores();

  Settings settings_;
  const internal::TargetInfo& target_;
  Process process_;
  Probe probe_;
  ProbeShape probe_shape_;
  Observers observers_;
  Observer* observer_ = nullptr;  // Their entry.
  void* object_ = nullptr;

  // What the set-up and the warm-up left.
  WarmUp warm_up_;
  WarmKeys warm_keys_;
  WarmKeys prefilled_keys_;  // Ranked by their index.
  std::vector<uint32_t> ranks_moved_;
  bool is_start_spoiled_ = false;  // By a warm-up that did not end well.
  Process::Snapshot process_at_start_;
  shadow::PersistLog uncertain_at_start_;
  void* object_at_start_ = nullptr;
  std::optional<Finding> set_up_failure_;

  std::deque<Level> levels_;  // One for each era; kept for their capacity.
  size_t depth_ = 0;
  Level* level_ = nullptr;   // At that depth.
  oracle::Checker checker_;  // At the current era's moment.
  bool checker_is_stale_ = true;
  std::vector<oracle::Completed> live_answers_;
  std::vector<bool> live_answer_sources_;

  OutcomeCache outcomes_;
  ProbeMemory probe_memory_{process_};
  WordsRead* words_of_image_ = nullptr;
  bool remembers_images_ = false;
  bool is_watching_ = false;
  bool has_recovered_ = false;
  uint64_t history_serial_ = 0;
  uint64_t images_ = 0;
  std::optional<Finding> failure_;
  std::optional<Stop> cut_short_;  // Whatever is found after it counts for nothing.
  Counts counts_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_CHAIN_H_
