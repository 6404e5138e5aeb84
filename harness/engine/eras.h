#ifndef CRASHLINE_HARNESS_ENGINE_ERAS_H_
#define CRASHLINE_HARNESS_ENGINE_ERAS_H_

#include <cstdint>
#include <deque>
#include <vector>

#include "absl/functional/function_ref.h"
#include "harness/engine/era_record.h"
#include "harness/process/process.h"
#include "harness/scenario/settings.h"
#include "oracles/checker/checker.h"

namespace crashline::harness {

// An empty log for the settings' model and storage.
shadow::PersistLog NewLog(const Settings& settings);

// One era of a chain: its last run, and how far that has been rewound.
struct EraRun {
  enum class Stage : uint8_t {
    kFresh,     // The pool is as the era began.
    kRecorded,  // The process is alive, and the pool is as the run left it.
    kClosed,    // The process has ended, and the pool shows a crash image.
  };

  // See Schedule::fingerprint.
  uint32_t Fingerprint() const;

  EraRecord record;
  oracle::Checker checker_at_start;
  shadow::CrashImage image = {};
  Workload workload = {};  // A copy, as the era outlives the scenario that it came from.
  MoveRecord choices = {};
  uint64_t layout = 0;                // 0 if it made no difference.
  uint64_t last_return = UINT64_MAX;  // Its moment, once there is one.
  Moment moment = {};
  bool has_recovered = false;  // Its recovery ran to the end.
  Stage stage = Stage::kFresh;
};

// The way from the set-up to what the pool shows now: a warm-up, and a stack of eras.
class Eras {
 public:
  Eras(const Settings& settings, Process& process);

  EraRun& current() const { return *current_; }
  const EraRun& operator[](size_t index) const { return runs_[index]; }
  size_t depth() const { return depth_; }
  const EraRecord& record() const { return current_->record; }
  shadow::CrashImage& image() const { return current_->image; }
  const WarmUp& warm_up() const { return warm_up_; }
  void set_warm_up(const WarmUp& warm_up) { warm_up_ = warm_up; }
  ProbeShape& probe_shape() { return probe_shape_; }

  // Replaces the only era by a fresh one, which starts in this state of the oracle.
  void Renew(const oracle::Checker& checker);
  // Makes the image in the pool the start of a new era.
  void Push(const oracle::Checker& checker);
  // Ends the current era's process, if that is alive.
  void Close();
  // Puts the pool back as it was when the current era began.
  void Undo();
  // The same for all eras, so that the first is current.
  void Unwind();

  // These close the era. After a warm-up, the second has only some points of a long copy.
  const std::vector<Moment>& CrashPoints();
  const std::vector<Moment>& SampleCrashPoints(Random& random);

  // The way to the current moment and image, as a scenario that ends in a crash.
  Scenario Pin() const;
  // Before the era is closed: the stores that persistent memory holds.
  void ForEachStore(absl::FunctionRef<void(const shadow::Piece&)> visit) const;

 private:
  EraRun NewRun(const oracle::Checker& checker) const;

  const Settings& settings_;
  Process& process_;
  WarmUp warm_up_;
  ProbeShape probe_shape_;
  std::deque<EraRun> runs_;  // Those past the current one are kept for their capacity.
  size_t depth_ = 0;
  EraRun* current_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_ERAS_H_
