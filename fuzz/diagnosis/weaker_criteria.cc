#include "fuzz/diagnosis/weaker_criteria.h"

namespace crashline::fuzz {
namespace {

// A criterion that cannot judge each key alone is tried on no more than this.
constexpr int kMostCallsJudgedWhole = 12;
constexpr uint32_t kMostKeysJudgedWhole = 64;

bool PassesUnder(harness::Chain& chain, oracle::Criterion criterion,
                 harness::Finding::Phase phase) {
  using enum harness::Finding::Phase;
  const harness::Target& target = *chain.settings().target;
  const harness::Eras& eras = chain.eras();
  oracle::Checker checker(target.spec(), criterion);
  for (int index = 0; index < chain.settings().prefill; ++index)
    checker.Presume(harness::PrefillCall(target, index));
  for (uint32_t index = 0; index < eras.warm_up().calls(); ++index)
    checker.Presume(eras.warm_up().CallAt(target, index));
  for (size_t index = 0; index <= eras.depth(); ++index) {
    const harness::EraRun& run = eras[index];
    const bool crashes = index < eras.depth() || phase == kAfterCrash;
    const size_t events = crashes ? run.moment.history_events : run.record.history().size();
    for (size_t event = 0; event < events; ++event) {
      if (!checker.Observe(run.record.history()[event].event)) return false;
    }
    if (crashes) checker.Observe({});
  }
  return phase == kEra || !checker.JudgeProbe(chain.prober().answers(), /*after_crash=*/false);
}

}  // namespace

std::vector<oracle::Criterion> WeakerCriteriaThatPass(harness::Chain& chain,
                                                      const harness::Finding& finding) {
  if (finding.stop.kind != harness::Stop::Kind::kIllegalResult || finding.scenario.Crashes() == 0)
    return {};
  const harness::Settings& settings = chain.settings();
  const bool is_short = finding.scenario.Calls() <= kMostCallsJudgedWhole &&
                        settings.prefill + chain.eras().warm_up().calls() <= kMostKeysJudgedWhole;
  std::vector<oracle::Criterion> criteria = oracle::WeakerThan(settings.criterion);
  std::erase_if(criteria, [&](oracle::Criterion criterion) {
    const bool is_local = oracle::IsLocal(settings.target->spec(), criterion);
    return !(is_local || is_short) || !PassesUnder(chain, criterion, finding.phase);
  });
  return criteria;
}

}  // namespace crashline::fuzz
