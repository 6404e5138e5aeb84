#include "harness/engine/session.h"

#include <utility>

#include "harness/engine/pathway_judge.h"

namespace crashline::harness {
namespace {

const Settings* settings_in_set_up = nullptr;
Session* open_session = nullptr;
const Scenario* running_scenario = nullptr;

}  // namespace

RunningScenario::RunningScenario(const Scenario& scenario)
    : outer_(std::exchange(running_scenario, &scenario)) {}

RunningScenario::~RunningScenario() { running_scenario = outer_; }

Session::Session(std::unique_ptr<Chain> chain, std::unique_ptr<Judge> judge)
    : chain_(std::move(chain)), judge_(std::move(judge)), runner_(*chain_, *judge_) {
  open_session = this;
}

Session::~Session() { open_session = nullptr; }

std::optional<Running> Session::WhatIsRunning() {
  if (settings_in_set_up != nullptr) return Running{*settings_in_set_up, {{Era()}}};
  if (open_session == nullptr) return std::nullopt;
  if (running_scenario != nullptr) return Running{open_session->settings(), *running_scenario};
  // The explorer has no whole scenario, only the choices that it has made so far.
  Running running = {open_session->settings(), open_session->chain().eras().Pin()};
  running.scenario.eras.back().schedule.fingerprint = 0;
  return running;
}

absl::StatusOr<std::unique_ptr<Session>> Session::Open(const Settings& settings,
                                                       Observer* observer) {
  if (before_running != nullptr) before_running(settings, nullptr);
  settings_in_set_up = &settings;
  absl::StatusOr<std::unique_ptr<Chain>> chain = Chain::Create(settings, observer);
  settings_in_set_up = nullptr;
  if (!chain.ok()) return chain.status();
  const bool is_black_box = settings.check == Check::kLinearizability;
  if (absl::Status status =
          is_black_box ? absl::OkStatus() : PathwayJudge::CheckAnnotated(settings);
      !status.ok())
    return status;
  std::unique_ptr<Judge> judge =
      is_black_box ? std::make_unique<Judge>() : std::make_unique<PathwayJudge>(**chain);
  return std::unique_ptr<Session>(new Session(*std::move(chain), std::move(judge)));
}

}  // namespace crashline::harness
