#include "fuzz/diagnosis/causes.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/status_macros.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using harness::Mends;
using harness::Stop;

// Several calls may each fail to flush one store, and each is a cause. To mend the store
// hides them all, so that waits until one of them has kept coming.
constexpr int kRepeatsBeforeMending = 200;

// Each mend is a letter for its list, an address, and the kind of a stop.
void AppendMend(char list, const Place* place, Stop::Kind kind, std::string& text) {
  absl::StrAppend(&text, std::string(1, list), ",", reinterpret_cast<uintptr_t>(place), ",",
                  static_cast<int>(kind), " ");
}

bool ReadMend(absl::string_view word, Mends& mends) {
  const std::vector<absl::string_view> parts = absl::StrSplit(word, ',');
  uintptr_t address = 0;
  int kind = 0;
  if (parts.size() != 3 || !absl::SimpleAtoi(parts[1], &address) ||
      !absl::SimpleAtoi(parts[2], &kind))
    return false;
  const auto* place = reinterpret_cast<const Place*>(address);
  if (parts[0] == "u") mends.set_up = true;
  if (parts[0] == "s") mends.stores.push_back(place);
  if (parts[0] == "m") mends.unmoved.push_back(place);
  if (parts[0] == "c") mends.crashes_after.push_back(place);
  if (parts[0] == "k") mends.stops.emplace_back(static_cast<Stop::Kind>(kind), place);
  return true;
}

bool IsOfSetUp(const Diagnosis& diagnosis) {
  return diagnosis.culprit && diagnosis.culprit->store.piece.serial == 0;
}

bool AreInOneFunction(const Place* one, const Place* other) {
  return one == other || (one != nullptr && other != nullptr &&
                          absl::string_view(one->function) == other->function);
}

template <typename T>
void AddOnce(std::vector<T>& items, const T& item) {
  if (std::find(items.begin(), items.end(), item) == items.end()) items.push_back(item);
}

}  // namespace

std::string Encode(const Failure& failure, const oracle::Spec& spec) {
  const Mends& mends = failure.mends;
  std::string text;
  if (mends.set_up) AppendMend('u', nullptr, {}, text);
  for (const Place* place : mends.stores) AppendMend('s', place, {}, text);
  for (const Place* place : mends.unmoved) AppendMend('m', place, {}, text);
  for (const Place* place : mends.crashes_after) AppendMend('c', place, {}, text);
  for (const auto& [kind, place] : mends.stops) AppendMend('k', place, kind, text);
  text += '\n';
  AppendScenario(failure.scenario, spec, text);
  return text;
}

absl::StatusOr<Failure> DecodeFailure(absl::string_view text, const harness::Target& target) {
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(text, absl::MaxSplits('\n', 1));
  Failure failure;
  for (const absl::string_view word : absl::StrSplit(parts.first, ' ', absl::SkipEmpty())) {
    if (!ReadMend(word, failure.mends))
      return absl::InternalError("a worker sent a damaged message");
  }
  ASSIGN_OR_RETURN(failure.scenario, ParseScenario(parts.second, target));
  return failure;
}

bool HasCauseOf(const Diagnosis& finding, const Diagnosis& other) {
  if (finding.Cause() == other.Cause()) return true;
  if (!finding.culprit || !other.culprit) return false;
  const std::set<std::string>& sites = finding.culprit->changed_sites;
  if (!sites.empty()) return std::ranges::includes(other.culprit->changed_sites, sites);
  return IsOfSetUp(finding) && IsOfSetUp(other);
}

bool MayShrinkTo(const Diagnosis& diagnosis, const Diagnosis& smaller) {
  const Stop& stop = diagnosis.story.finding.stop;
  const Stop& other = smaller.story.finding.stop;
  if (stop.kind == Stop::Kind::kPathway) return stop.condition() == other.condition();
  if (HasCauseOf(smaller, diagnosis)) return true;
  if (diagnosis.moved || smaller.moved)
    return diagnosis.moved && smaller.moved && AreInOneFunction(diagnosis.place(), smaller.place());
  // One missing addition may show as a lost store, as one that is not undone, or as a dead link.
  if (diagnosis.misuse && smaller.misuse)
    return harness::IsSameLine(diagnosis.place(), smaller.place());
  if (diagnosis.misuse) return false;
  if (diagnosis.culprit && smaller.culprit) {
    // A flush in the writer does not mend a reader that comes before it.
    return harness::IsSameLine(diagnosis.place(), smaller.place()) && !smaller.is_acted_on();
  }
  if (smaller.culprit || smaller.stuck_lock.has_value() != diagnosis.stuck_lock.has_value())
    return false;
  if (diagnosis.stuck_lock) return AreInOneFunction(diagnosis.place(), smaller.place());
  // To lose a store that nobody has acted on is much the same as to crash before it.
  if (diagnosis.culprit)
    return smaller.kind == diagnosis.kind &&
           AreInOneFunction(diagnosis.place(), smaller.last_store);
  return stop.kind == other.kind && AreInOneFunction(stop.place, other.place) &&
         (smaller.last_store == nullptr ||
          AreInOneFunction(diagnosis.last_store, smaller.last_store));
}

void AddMend(const Diagnosis& diagnosis, bool insists, Mends& mends) {
  const harness::Finding& finding = diagnosis.story.finding;
  if (finding.stop.kind == Stop::Kind::kPathway) return;
  if (diagnosis.moved) {
    AddOnce(mends.unmoved, diagnosis.place());
  } else if (IsOfSetUp(diagnosis)) {
    mends.set_up = true;
  } else if (const std::optional<Culprit>& culprit = diagnosis.culprit) {
    if (insists || finding.scenario.warm_up.exists())
      AddOnce(mends.stores, culprit->store.piece.place);
  } else if (finding.stop.place != nullptr) {
    AddOnce(mends.stops, {finding.stop.kind, finding.stop.place});
  } else if (diagnosis.last_store != nullptr) {
    AddOnce(mends.crashes_after, diagnosis.last_store);
  }
}

Causes::Causes(harness::Session& session, const std::vector<Diagnosis>& known)
    : session_(session), known_(known) {
  // While a writer leaves its store unflushed, no reader of it can be judged.
  for (const Diagnosis& diagnosis : known)
    Mend(diagnosis, diagnosis.culprit && !diagnosis.culprit->reader &&
                        diagnosis.culprit->changed_sites.empty());
}

Causes::News Causes::Add(const harness::Finding& finding) {
  const absl::StatusOr<Diagnosis> diagnosis = Diagnose(session_, finding);
  if (!diagnosis.ok()) return ++counts_[""] == 1 ? News::kNew : News::kSeenBefore;
  const int times_seen = ++counts_[diagnosis->Cause()];
  Mend(*diagnosis, times_seen >= kRepeatsBeforeMending);
  if (std::ranges::any_of(known_,
                          [&](const Diagnosis& known) { return HasCauseOf(*diagnosis, known); }))
    return News::kKnown;
  return times_seen == 1 ? News::kNew : News::kSeenBefore;
}

void Causes::Mend(const Diagnosis& diagnosis, bool insists) {
  Mends mends = session_.settings().mends;
  AddMend(diagnosis, insists, mends);
  session_.chain().set_mends(mends);
}

}  // namespace crashline::fuzz
