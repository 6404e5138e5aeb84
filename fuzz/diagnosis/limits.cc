#include "fuzz/diagnosis/limits.h"

#include "absl/strings/str_cat.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using harness::Crash;
using harness::Era;
using harness::Scenario;

// Each era gets one thread, and a crash that falls at its end and keeps everything.
Scenario InSequence(Scenario scenario) {
  for (Era& era : scenario.eras) {
    std::vector<Call> calls;
    for (const std::vector<Call>& thread : era.workload)
      calls.insert(calls.end(), thread.begin(), thread.end());
    era = {.workload = {calls},
           .crash = {.kind = Crash::Kind::kPinned, .moment = UINT64_MAX},
           .layout = era.layout};
  }
  return scenario;
}

Scenario WithoutCrashes(Scenario scenario) {
  std::vector<Call>& calls = scenario.eras[0].workload[0];
  for (size_t era = 1; era < scenario.eras.size(); ++era)
    calls.insert(calls.end(), scenario.eras[era].workload[0].begin(),
                 scenario.eras[era].workload[0].end());
  scenario.eras.resize(1);
  scenario.eras[0].crash = {};
  return scenario;
}

// In another order, the inserts might all come before a delete makes room.
Scenario WithoutRemovals(const harness::Target& target, Scenario scenario) {
  const std::optional<uint32_t> removal = target.roles().remove;
  for (Era& era : scenario.eras)
    std::erase_if(era.workload[0],
                  [removal](const Call& call) { return call.operation == removal; });
  return scenario;
}

}  // namespace

bool IsLimit(const absl::Status& error) {
  return absl::IsAborted(error) || absl::IsResourceExhausted(error);
}

harness::Verdict TryWithoutLoss(harness::Session& session, const Scenario& scenario) {
  Scenario restarted = InSequence(scenario);
  restarted.probe.sweeps = true;
  std::vector<Scenario> controls = {WithoutCrashes(restarted)};
  controls.push_back(WithoutRemovals(*session.settings().target, controls[0]));
  if (scenario.Crashes() > 0) controls.push_back(restarted);
  for (const Scenario& control : controls) {
    if (harness::Verdict verdict = session.Run(control); !verdict.ok() || verdict->has_value())
      return verdict;
  }
  return std::nullopt;
}

std::string DescribeLimit(const oracle::Spec& spec, const harness::WarmUp& warm_up,
                          const harness::Verdict& verdict) {
  const std::string where = absl::StrCat("after ", warm_up.Describe(), ": ");
  if (!verdict.ok()) return absl::StrCat(where, verdict.status().message());
  const harness::Finding& finding = **verdict;
  const harness::Stop& stop = finding.stop;
  return absl::StrCat(
      where,
      stop.kind == harness::Stop::Kind::kIllegalResult
          ? absl::StrCat(spec.Describe(finding.refused.call), " returned ",
                         oracle::Describe(finding.refused.result))
          : stop.detail,
      stop.place == nullptr ? "" : absl::StrCat(", at ", harness::Where(stop.place)),
      finding.scenario.Crashes() > 0 ? ", after a restart that lost nothing" : ", with no crash");
}

}  // namespace crashline::fuzz
