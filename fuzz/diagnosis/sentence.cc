// Puts a failure in one sentence.

#include <algorithm>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "fuzz/diagnosis/diagnosis.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using harness::Event;
using harness::Finding;
using Phase = Finding::Phase;

std::string Returned(const oracle::Spec& spec, const oracle::Completed& completed) {
  const bool has_result = completed.result.kind() != Result::Kind::kUnknown;
  return absl::StrCat(spec.Describe(completed.call), " returned", has_result ? " " : "",
                      has_result ? oracle::Describe(completed.result) : "");
}

std::string OnlyLegal(const std::vector<Result>& allowed) {
  return absl::StrCat(
      "only ",
      absl::StrJoin(allowed, " or ",
                    [](std::string* out, Result each) { out->append(oracle::Describe(each)); }),
      " is legal");
}

std::string When(const Finding& finding) {
  if (finding.phase == Phase::kSetUp) return "while the target was set up";
  const int crashes = finding.scenario.Crashes();
  constexpr const char* kTimes[] = {"without any crash", "after the crash",
                                    "after the second crash", "after the last crash"};
  return kTimes[std::min(crashes, 3)];
}

std::string DescribeStop(const Story& story) {
  const Finding& finding = story.finding;
  const harness::Stop& stop = finding.stop;
  if (stop.kind == harness::Stop::Kind::kPathway) return stop.detail;
  if (stop.kind == harness::Stop::Kind::kInvariant || stop.kind == harness::Stop::Kind::kTornText)
    return absl::StrCat(When(finding), ", ", stop.detail);
  const bool in_recovery = stop.thread == harness::kMainThread && finding.phase != Phase::kSetUp &&
                           (finding.phase == Phase::kEra || story.probe.empty());
  const char* position = stop.kind == harness::Stop::Kind::kFault ? ", at or after " : ", at ";
  return absl::StrCat(
      When(finding), ", ", in_recovery ? "recovery" : "the target", " ran into ", stop.detail,
      stop.place == nullptr ? "" : absl::StrCat(position, harness::Where(stop.place)));
}

bool SaysYes(Result result) {
  return result.kind() == Result::Kind::kNumber || result == Result::Bool(true);
}

// What was done with a key before the probe.
struct KeyPast {
  KeyPast(const harness::Settings& settings, const Story& story, uint64_t key)
      : membership(*settings.target->usage().membership()) {
    if (key % 2 == 0 && key / 2 - 1 < static_cast<uint64_t>(settings.prefill))
      origin = "it was prefilled";
    const harness::WarmUp& warm_up = story.finding.scenario.warm_up;
    for (uint32_t index = 0; index < warm_up.calls(); ++index) {
      if (warm_up.CallAt(*settings.target, index).args[0] != key) continue;
      origin = "the warm-up inserted it";
      was_deleted_in_warm_up = index >= warm_up.inserts;
    }
    for (const EraStory& era : story.eras) {
      for (const StoryStep& step : era.steps) {
        if (era.IsBeforeCrash(step) && step.event.call.args[0] == key) Note(step.event);
      }
    }
  }

  void Note(const Event& event) {
    if (event.kind == Event::Kind::kReturn) returned.push_back({event.call, event.result});
    if (event.kind != Event::Kind::kInvoke) return;
    was_added |= Adds(event.call);
    was_deleted |= event.call.operation == membership.removing;
  }

  // A trace also has calls that stand for Members() and Invariant().
  bool Adds(const Call& call) const {
    return call.operation < membership.adding.size() && membership.adding[call.operation];
  }

  bool LeavesKeyPresent(const oracle::Completed& completed) const {
    return Adds(completed.call) ||
           (completed.call.operation != membership.removing && SaysYes(completed.result));
  }

  const oracle::Membership& membership;
  const char* origin = nullptr;  // If it was there before the first era.
  bool was_deleted_in_warm_up = false;
  bool was_added = false;
  bool was_deleted = false;
  std::vector<oracle::Completed> returned;
};

// What a probe's first look at a key of a set or map found, against the calls on it.
// Empty if none of them tells why that is wrong.
std::string DescribeKey(const harness::Settings& settings, const Story& story) {
  const Finding& finding = story.finding;
  const auto [call, result] = finding.refused;
  const uint64_t key = call.args[0];
  const KeyPast past(settings, story, key);
  const bool is_there = SaysYes(result) != past.Adds(call);
  const bool has_wrong_value =
      result.kind() == Result::Kind::kNumber && std::ranges::any_of(finding.allowed, SaysYes);
  const std::string state =
      absl::StrCat(When(finding), " ", key,
                   has_wrong_value ? absl::StrCat(" has the value ", result.value())
                   : !is_there     ? " is gone"
                   : past.was_added || past.origin != nullptr ? " is back"
                                                              : " is there");
  const auto witness = std::find_if(
      past.returned.rbegin(), past.returned.rend(), [&](const oracle::Completed& each) {
        if (!has_wrong_value) return past.LeavesKeyPresent(each) != is_there;
        return std::ranges::count(finding.allowed, past.Adds(each.call)
                                                       ? Result::Number(each.call.args[1])
                                                       : each.result) != 0;
      });
  if (witness != past.returned.rend())
    return absl::StrCat(Returned(settings.target->spec(), *witness), ", but ", state);
  if (has_wrong_value) return absl::StrCat(state, ", where ", OnlyLegal(finding.allowed));
  if (is_there && !past.was_added && (past.origin == nullptr || past.was_deleted_in_warm_up))
    return absl::StrCat(state, past.origin == nullptr ? ", though nobody inserted it"
                                                      : ", though the warm-up deleted it");
  if (!is_there && past.origin != nullptr && !past.was_deleted && !past.was_deleted_in_warm_up)
    return absl::StrCat(state, ", though ", past.origin, " and nobody deleted it");
  return "";
}

std::string Listed(const oracle::Completed& answer) {
  const uint64_t key = answer.call.args[0];
  if (answer.result.kind() == Result::Kind::kNumber)
    return absl::StrCat("Members() listed ", key, " with the value ", answer.result.value());
  return absl::StrCat("Members() ", SaysYes(answer.result) ? "listed " : "did not list ", key);
}

// The one update that a crash cut off and that bears on the refused call, or else "a call".
std::string DescribeCutOff(const oracle::Spec& spec, const Story& story) {
  std::set<std::string> calls;
  for (const EraStory& era : story.eras) {
    std::map<int, Call> running;
    for (const StoryStep& step : era.steps) {
      if (era.crash_at == kNever || !era.IsBeforeCrash(step)) continue;
      if (step.event.kind == Event::Kind::kInvoke) running[step.event.thread] = step.event.call;
      if (step.event.kind == Event::Kind::kReturn) running.erase(step.event.thread);
    }
    for (const auto& [thread, call] : running) {
      if (!spec.OnlyReads(call, Result()) && spec.MayInterfere(call, story.finding.refused.call))
        calls.insert(spec.Describe(call));
    }
  }
  return calls.size() == 1 ? *calls.begin() : "a call";
}

// With `is_late`, no key was lost or brought back, so it says neither.
std::string DescribeResult(const harness::Settings& settings, const Story& story, bool is_late) {
  const Finding& finding = story.finding;
  const oracle::Spec& spec = settings.target->spec();
  const bool holds_keys = spec.usage().membership() != nullptr;
  // The probe's last answer that bears on the refused one.
  std::string before;
  bool has_changed_others = false;
  for (const oracle::Completed& earlier : finding.earlier_answers) {
    const bool changes = !spec.OnlyReads(earlier.call, earlier.result);
    if (!spec.MayInterfere(earlier.call, finding.refused.call)) {
      has_changed_others |= changes;
    } else if (changes || holds_keys) {
      before = Returned(spec, earlier);
      has_changed_others = false;
    }
  }
  if (finding.listed) before = Listed(*finding.listed);
  const bool in_probe = finding.phase == Phase::kAfterCrash || finding.phase == Phase::kLiveProbe;
  if (in_probe && holds_keys && !is_late && before.empty() && !has_changed_others) {
    if (std::string sentence = DescribeKey(settings, story); !sentence.empty()) return sentence;
  }
  return absl::StrCat(
      When(finding), has_changed_others && before.empty() ? " and calls on other keys, " : ", ",
      before,
      before.empty()       ? ""
      : has_changed_others ? ", and after calls on other keys "
                           : " and then ",
      finding.is_from_members ? Listed(finding.refused) : Returned(spec, finding.refused),
      finding.is_from_members ? ", which no linearization explains"
                              : absl::StrCat(", where ", OnlyLegal(finding.allowed)));
}

}  // namespace

std::string WriteSentence(const Diagnosis& diagnosis) {
  const Story& story = diagnosis.story;
  if (story.finding.stop.kind != harness::Stop::Kind::kIllegalResult) return DescribeStop(story);
  std::string sentence = DescribeResult(diagnosis.settings, story, diagnosis.passes_late());
  if (diagnosis.passes_late())
    absl::StrAppend(&sentence, "; ", DescribeCutOff(diagnosis.settings.target->spec(), story),
                    ", which a crash cut off, seems to take effect after that crash");
  return sentence;
}

}  // namespace crashline::fuzz
