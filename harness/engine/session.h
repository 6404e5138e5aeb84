#ifndef CRASHLINE_HARNESS_ENGINE_SESSION_H_
#define CRASHLINE_HARNESS_ENGINE_SESSION_H_

#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "harness/engine/chain.h"
#include "harness/engine/run_scenario.h"
#include "harness/scenario/settings.h"

namespace crashline::harness {

// What it takes to run again whatever is running now.
struct Running {
  Settings settings;
  Scenario scenario;
};

// If set, it is told of each scenario that Session::Run begins, and of a set-up with a null one.
inline void (*before_running)(const Settings& settings, const Scenario* scenario) = nullptr;

// While it lives, Session::WhatIsRunning gives this scenario.
class RunningScenario {
 public:
  explicit RunningScenario(const Scenario& scenario);
  RunningScenario(const RunningScenario&) = delete;
  RunningScenario& operator=(const RunningScenario&) = delete;
  ~RunningScenario();

 private:
  const Scenario* outer_;
};

// A chain with the judge that the settings ask for. Only one may be open.
class Session {
 public:
  // The observer also sees the set-up.
  static absl::StatusOr<std::unique_ptr<Session>> Open(const Settings& settings,
                                                       Observer* observer = nullptr);

  ~Session();

  // For the report of a broken assertion. Nothing unless a session is open or opening.
  static std::optional<Running> WhatIsRunning();

  Verdict Run(const Scenario& scenario) {
    const RunningScenario running(scenario);
    if (before_running != nullptr) before_running(settings(), &scenario);
    return runner_.Run(scenario);
  }
  ScenarioRunner& runner() { return runner_; }
  Chain& chain() { return *chain_; }
  const Settings& settings() const { return chain_->settings(); }

 private:
  Session(std::unique_ptr<Chain> chain, std::unique_ptr<Judge> judge);

  std::unique_ptr<Chain> chain_;
  std::unique_ptr<Judge> judge_;
  ScenarioRunner runner_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_SESSION_H_
