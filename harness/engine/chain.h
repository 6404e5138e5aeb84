#ifndef CRASHLINE_HARNESS_ENGINE_CHAIN_H_
#define CRASHLINE_HARNESS_ENGINE_CHAIN_H_

#include <cstdint>
#include <memory>

#include "absl/functional/function_ref.h"
#include "harness/engine/referee.h"

namespace crashline::harness {

// The engine: a chain of eras that is built one era at a time. An era is run
// once, to its end; its crash points are then visited by rewinding the pool.
//
//   Begin -> Record -> [Prober::ProbeLive] -> Referee::AdvanceTo... -> Crash -> Record ...
//
// A step that returns false has met a finding or a refusal, or was cut short, which
// Conclude() then tells, or else the chooser abandoned the era. As the pool has a fixed
// address, only one chain may exist at a time.
class Chain {
 public:
  // A point within a run of the current era.
  struct Checkpoint {
    Process::Snapshot process;
    EraRecord::Position record = {};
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
  // Goes to the end of a warm-up, and shows `look` each call that this takes. False if one failed.
  bool Scout(const WarmUp& plan, Origin::Look look);
  // Runs the current era, in place of any earlier run of it.
  bool Record(const Workload& workload, Chooser& chooser);
  // In a pause of Record or Resume. False if the run cannot be saved here.
  bool Save(Checkpoint& checkpoint);
  // As Record, but from a point that the era's last run passed too. That must have left a log
  // that can be cut.
  bool Resume(const Checkpoint& checkpoint, Chooser& chooser);
  // Makes the image in the pool the start of a new era.
  void Crash();
  // Runs code of the target that only looks, on memory as it stands.
  const Stop& Inspect(absl::FunctionRef<void(void* object)> look);
  Verdict Conclude();

  const Settings& settings() const { return settings_; }
  // Takes effect with the next Begin.
  void set_mends(const Mends& mends) { settings_.mends = mends; }

  Process& process() { return process_; }
  Runner& runner() { return runner_; }
  Eras& eras() { return eras_; }
  const Eras& eras() const { return eras_; }
  ChainStatus& status() { return status_; }
  Prober& prober() { return prober_; }
  Referee& referee() { return referee_; }

 private:
  explicit Chain(const Settings& settings) : settings_(settings) {}

  void GoToOrigin(const WarmUp& warm_up, MatterSet plain, Origin::Look look);
  bool BeginRun();
  template <void (Client::*kBody)()>
  void Start(int thread);
  bool Passes(const Stop& stop);
  bool EndRun();

  Settings settings_;
  Process process_{settings_};
  Runner runner_{process_};
  Eras eras_{settings_, process_};
  ChainStatus status_{settings_, eras_};
  Client client_{settings_, process_, eras_};
  Origin origin_{settings_, process_, runner_, client_, eras_, status_};
  Prober prober_{settings_, process_, runner_, client_, eras_, status_};
  Referee referee_{process_, runner_, prober_, eras_, status_};
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_CHAIN_H_
