#ifndef CRASHLINE_HARNESS_ENGINE_ORIGIN_H_
#define CRASHLINE_HARNESS_ENGINE_ORIGIN_H_

#include <optional>

#include "absl/functional/function_ref.h"
#include "harness/engine/chain_status.h"
#include "harness/engine/client.h"
#include "harness/engine/warm_keys.h"
#include "harness/process/runner.h"

namespace crashline::harness {

// Where a chain's first era starts: the process and the pool as Create, the prefill and a warm-up
// left them. Going on along a warm-up costs the calls that are added; going back starts over.
class Origin {
 public:
  // It is shown each call of a warm-up, and says whether to go on.
  using Look = absl::FunctionRef<bool(const EraRecord&)>;

  Origin(Settings& settings, Process& process, Runner& runner, Client& client, Eras& eras,
         ChainStatus& status)
      : settings_(settings),
        process_(process),
        runner_(runner),
        client_(client),
        eras_(eras),
        status_(status),
        uncertain_(NewLog(settings)) {}

  // Runs Create and the prefill on a zeroed pool.
  void SetUp();
  // The eras must be unwound. If a call fails, the eras' warm-up ends with that one.
  void MoveTo(const WarmUp& wanted, MatterSet plain, Look look);
  bool IsAt(const WarmUp& warm_up, MatterSet plain) const {
    return warm_up == eras_.warm_up() && !is_spoiled_ && HasSameAnswers(plain);
  }
  // Starts a process that is as this one was left.
  void RestoreProcess();

  // What went wrong on the way here. Every run then fails with it.
  const std::optional<Finding>& failure() const { return failure_; }
  // The stores that a crash may still lose.
  const shadow::PersistLog& uncertain() const { return uncertain_; }
  const WarmKeys& warm_keys() const { return warm_keys_; }
  // They are ranked by their index.
  const WarmKeys& prefilled_keys() const { return prefilled_keys_; }

 private:
  bool HasSameAnswers(MatterSet plain) const { return ((plain ^ plain_) & asked_) == 0; }
  void StartOver();
  void Continue(const WarmUp& wanted, Look look);
  bool MakeWarmUpCall();
  bool RunAlone(absl::FunctionRef<void()> job);
  bool JudgeReturn(const oracle::HistoryEvent& event);
  void TakeFailure();
  void Keep();

  Settings& settings_;
  Process& process_;
  Runner& runner_;
  Client& client_;
  Eras& eras_;
  ChainStatus& status_;

  Process::Snapshot snapshot_;
  shadow::PersistLog uncertain_;
  std::optional<Finding> failure_;
  WarmKeys warm_keys_;
  WarmKeys prefilled_keys_;
  MatterSet plain_ = 0;      // The matters that had their plain answers on the way here,
  MatterSet asked_ = 0;      // and those that may have come up.
  bool is_spoiled_ = false;  // By a warm-up that did not end well.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_ORIGIN_H_
