#ifndef CRASHLINE_HARNESS_ENGINE_RUN_SCENARIO_H_
#define CRASHLINE_HARNESS_ENGINE_RUN_SCENARIO_H_

#include <cstdint>

#include "harness/engine/chain.h"
#include "harness/scenario/finding.h"
#include "harness/scenario/scenario.h"
#include "shadow_pm/log/image_search.h"

namespace crashline::harness {

// What a search checks of each era that it has recorded. The default is the
// black-box oracle; the Pathway check is another.
class Judge {
 public:
  virtual ~Judge() = default;

  // Called before each run of an era that will be judged.
  virtual void Prepare(Chain& /*chain*/) {}
  // The process as the era left it, before any crash.
  virtual bool JudgeProcess(Chain& chain) { return chain.prober().ProbeLive(); }
  // The era's history and the process, after its crash points.
  virtual bool JudgeEnd(Chain& chain) { return chain.referee().JudgeLive(); }
  // The image in the pool; as ImageSearch::Judge.
  virtual bool JudgeImage(Chain& chain, std::vector<shadow::CellId>* read) {
    return chain.referee().JudgeImage(read);
  }
  // Whether it looks only at what a client could see. If not, a search may
  // skip neither loads nor crash points.
  virtual bool is_black_box() const { return true; }
  // Of what else it has seen in the era so far that may decide its verdict.
  virtual uint64_t Hash() const { return 0; }
};

// Runs scenarios on a chain.
class ScenarioRunner {
 public:
  ScenarioRunner(Chain& chain, Judge& judge) : chain_(chain), judge_(judge) {}

  Verdict Run(const Scenario& scenario);
  // Runs each era and its crash, which must be a single one. If that succeeds,
  // the chain is ready to record one more era.
  bool RunUpToNextEra(const Scenario& scenario);

  Chain& chain() { return chain_; }
  Judge& judge() { return judge_; }
  // Whether each era of the last run met the choices that its script was made for.
  bool script_fitted() const { return script_fitted_; }

 private:
  bool Record(const Era& era);
  bool JudgeEra(const Era& era);
  bool VisitCrashPoints(uint64_t seed);
  bool ChooseImage(const Crash& crash);

  Chain& chain_;
  Judge& judge_;
  shadow::ImageSearch search_;
  bool script_fitted_ = true;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_RUN_SCENARIO_H_
