#include "fuzz/diagnosis/diagnosis.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/diagnosis/era_reading.h"
#include "fuzz/diagnosis/plain_answers.h"
#include "fuzz/diagnosis/shrinker.h"
#include "fuzz/diagnosis/source_text.h"
#include "fuzz/diagnosis/weaker_criteria.h"
#include "harness/process/host/deadline.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using StopKind = harness::Stop::Kind;

constexpr size_t kMostCodeInCause = 200;
constexpr char kActedOn[] = "acted on another thread's unpersisted store";

// The chain must have just run the story.
const Place* FindLastStore(const harness::Chain& chain, const Story& story) {
  for (size_t index = story.eras.size(); index-- > 0;) {
    const EraStory& era = story.eras[index];
    if (era.crash_at >= era.last_moment) continue;
    const harness::EraRecord& record = chain.eras()[index].record;
    if (const Place* place = record.PlaceBefore(record.MomentOf(era.crash_at))) return place;
  }
  return nullptr;
}

std::string KindOf(const Diagnosis& diagnosis) {
  const Story& story = diagnosis.story;
  const std::optional<Culprit>& culprit = diagnosis.culprit;
  const StopKind stop = story.finding.stop.kind;
  const bool is_stuck = stop == StopKind::kDeadlock || stop == StopKind::kHang;
  const bool is_wrong_answer = stop == StopKind::kIllegalResult || stop == StopKind::kInvariant;
  const char* plain_kind = is_stuck          ? "hang"
                           : is_wrong_answer ? "not linearizable even without a crash"
                                             : "fault";
  const int crashes = story.finding.scenario.Crashes();
  if (stop == StopKind::kPathway) return "a Pathway condition fails";
  if (diagnosis.moved) return diagnosis.moved->kind();
  if (diagnosis.misuse) return diagnosis.misuse->kind;
  if (stop == StopKind::kLeak) return "leak";
  if (stop == StopKind::kDoubleFree) return "double free";
  if (stop == StopKind::kUseAfterFree) return "use after free";
  if (stop == StopKind::kTornText) return "torn";
  if (crashes == 0) return plain_kind;
  if (diagnosis.stuck_lock) return "lock survived the crash";
  if (diagnosis.passes_late() && !culprit) return "took effect after the crash that cut it off";

  const size_t era = culprit ? culprit->era : crashes - 1;
  const EraReading reading(story.eras[era]);
  if (era > 0 &&
      (culprit ? culprit->store.piece.thread == harness::kMainThread : !reading.AnyCallBegan()))
    return "unsafe recovery";
  if (reading.HasTornStore(culprit ? &culprit->store : nullptr)) return "torn";
  if (!culprit) {
    if (!is_wrong_answer) return plain_kind;
    if (reading.StoreLeftBehind() != nullptr || !reading.UnflushedStreams().empty())
      return "returned before durable";
    // With every store kept and every call over, only recovery can be at fault.
    if (story.eras[era].crash_at == story.eras[era].last_moment) return "unsafe recovery";
    return "persisted out of order";
  }
  if (reading.WriterReturned(culprit->store)) return "returned before durable";
  return culprit->reader ? kActedOn : "persisted out of order";
}

std::string DescribeCause(const Diagnosis& diagnosis, const std::string& where) {
  const harness::Target& target = *diagnosis.settings.target;
  const std::optional<Call> reader =
      diagnosis.is_acted_on() ? diagnosis.culprit->reader_call : std::nullopt;
  const std::string condition = diagnosis.story.finding.stop.condition();
  return absl::StrCat(
      target.name(), ": ", diagnosis.kind, condition.empty() ? "" : ", ", condition, where,
      where.empty() && diagnosis.last_store != nullptr
          ? absl::StrCat(", with a crash in ", diagnosis.last_store->function)
          : "",
      reader ? absl::StrCat(", in ", target.spec().operations()[reader->operation].name) : "");
}

}  // namespace

const Place* Diagnosis::place() const {
  if (moved) return moved->place;
  if (misuse) return misuse->place;
  if (stuck_lock) return stuck_lock->taken.piece.place;
  return culprit ? culprit->store.piece.place : story.finding.stop.place;
}

bool Diagnosis::is_acted_on() const { return kind == kActedOn; }

bool Diagnosis::passes_late() const {
  return std::ranges::count(passes_under, oracle::Criterion::kDurableLate) != 0;
}

std::string Diagnosis::Cause() const {
  return DescribeCause(*this,
                       place() == nullptr ? "" : absl::StrCat(" at ", harness::Where(place())));
}

std::string Diagnosis::LastingCause() const {
  std::string code(place() == nullptr ? "" : CodeAt(*place()));
  std::erase_if(code, [](char letter) { return !absl::ascii_isgraph(letter); });
  return absl::StrCat(
      DescribeCause(*this, place() == nullptr ? "" : absl::StrCat(" in ", place()->function)),
      code.empty() ? "" : kBeforeCode, code.substr(0, kMostCodeInCause));
}

absl::StatusOr<Diagnosis> Diagnose(harness::Session& session, const harness::Finding& finding,
                                   double seconds) {
  const Shrunk least = [&] {
    const harness::TimeLimit limit(seconds);
    // The compiler and the open answers are to blame only if they have to be.
    const harness::Finding as_built =
        MovesAnyStore(finding.scenario)
            ? FindFailureAsBuilt(session, finding.scenario).value_or(finding)
            : finding;
    return LoseLess(session, AnswerPlainly(session, as_built));
  }();
  ASSIGN_OR_RETURN(std::optional<Story> story, Retell(session, least.finding.scenario));
  if (!story)
    return absl::DataLossError(
        "the failure does not come again when its case is run, so the target depends on something "
        "besides its calls and schedule, such as uninitialized memory");
  Diagnosis diagnosis = {session.settings(), *std::move(story)};
  diagnosis.needs = DescribeNeededAnswers(session, diagnosis.story.finding);
  diagnosis.last_store = FindLastStore(session.chain(), diagnosis.story);
  diagnosis.passes_under = WeakerCriteriaThatPass(session.chain(), diagnosis.story.finding);
  diagnosis.moved = FindMovedStore(diagnosis.story);
  if (!diagnosis.moved) diagnosis.stuck_lock = FindStuckLock(diagnosis.story);
  if (!diagnosis.moved && !diagnosis.stuck_lock) {
    diagnosis.culprit = FindCulprit(session, diagnosis.story);
    diagnosis.is_culprit_cut_short = least.was_cut_short && LosesAnyStore(diagnosis.story);
    diagnosis.misuse = FindMisuse(session, diagnosis.story, diagnosis.culprit);
    if (diagnosis.misuse && !diagnosis.misuse->is_of_culprit) diagnosis.culprit.reset();
  }
  diagnosis.kind = KindOf(diagnosis);
  diagnosis.sentence = WriteSentence(diagnosis);
  return diagnosis;
}

}  // namespace crashline::fuzz
