#include "fuzz/report/timeline.h"

#include <array>

#include "absl/strings/str_cat.h"
#include "fuzz/report/era_steps.h"
#include "harness/engine/probe.h"

namespace crashline::fuzz {
namespace {

using harness::Event;
using Kind = TimelineRow::Kind;

// In the order of internal::Mark.
constexpr std::array kMarkNames = {"linearization point", "linearized at an earlier read",
                                   "persistency point", "in hindsight"};

std::string DescribeCall(const oracle::Spec& spec, const Call& call) {
  if (call.operation == harness::kMembersOperation) return "Members()";
  return call.operation == harness::kInvariantOperation ? "Invariant()" : spec.Describe(call);
}

std::string DescribeReturn(Result result) {
  return result.kind() == Result::Kind::kUnknown
             ? "returns"
             : absl::StrCat("returns ", oracle::Describe(result));
}

std::string DescribeStep(const harness::Settings& settings, const EraStory& era,
                         const ShownStep& step, MemoryNames& names) {
  const Event& event = *step.event;
  const auto operand = [&]() -> std::string {
    if (event.instruction == Instruction::kSync) return absl::StrCat(" of ", step.text);
    return IsFence(event.instruction) ? "" : " " + names.Line(era, event.address);
  };
  switch (event.kind) {
    case Event::Kind::kInvoke:
      return settings.target->spec().Describe(event.call);
    case Event::Kind::kReturn:
      return DescribeReturn(event.result);
    case Event::Kind::kStore:
      return "stores the same to " + names.Access(era, event.place, event.address, event.size);
    case Event::Kind::kPersist:
      return absl::StrCat(settings.model->NameOf(event.instruction), operand(),
                          harness::Insertion::IsSite(event.place) ? ", inserted" : "");
    case Event::Kind::kDropped:
      return absl::StrCat("no ", settings.model->NameOf(event.instruction), operand(), ": dropped");
    case Event::Kind::kBuffered:
      return absl::StrCat("leaves ", event.size, " bytes for ", step.text, " in a stream's buffer");
    case Event::Kind::kFree:
      return "frees " + names.Address(era, event.address);
    case Event::Kind::kLibraryCall:
      return absl::StrCat(
          event.value != 0 ? "no " : "", step.text,
          step.subject.begin == 0
              ? ""
              : absl::StrCat("(", names.Subject(era, event.place, step.subject), ")"),
          event.value != 0  ? ": dropped"
          : step.is_cut_off ? ", cut off"
                            : "");
    case Event::Kind::kMark:
      return absl::StrCat("* ", kMarkNames[event.size]);
    default:
      if (step.is_of_misuse)
        return absl::StrCat("reads ", names.Access(era, event.place, event.address, event.size),
                            ", not committed yet");
      if (harness::kFileTable.Contains(event.address) ||
          (event.place != nullptr && event.place->kind == PlaceKind::kCall &&
           harness::kFileLayout.HoldsData(event.address)))
        return "sees the lost change, not durable yet";
      return absl::StrCat("reads ", names.Access(era, event.place, event.address, event.size),
                          ", not durable yet");
  }
}

// What the compiler did to a piece of a store, if anything.
std::string DescribeMove(const EraStory& era, const ShownStep& step) {
  if (step.event == nullptr || step.store == nullptr) return "";
  const bool is_split = std::ranges::any_of(era.steps, [&](const StoryStep& other) {
    return other.event.kind == Event::Kind::kStore && other.event.before == step.event->before &&
           other.event.is_held != step.event->is_held;
  });
  const shadow::Piece& piece = step.store->piece;
  return absl::StrCat(
      is_split ? absl::StrCat(", in bytes ", piece.offset, " to ", piece.offset + piece.size - 1)
               : "",
      step.event->is_held ? ", moved down by the compiler" : "");
}

bool IsToBlame(const Diagnosis& diagnosis, size_t era, const StoreFate& store) {
  if (const std::optional<MovedStore>& moved = diagnosis.moved)
    return store.is_lost && moved->era == era && moved->serial == store.piece.serial;
  if (const std::optional<StuckLock>& lock = diagnosis.stuck_lock)
    return lock->era == era && lock->taken.visible_at == store.visible_at;
  if (const std::optional<Misuse>& misuse = diagnosis.misuse; misuse && misuse->store_serial != 0)
    return misuse->era == era && misuse->store_serial == store.piece.serial;
  const std::optional<Culprit>& culprit = diagnosis.culprit;
  return culprit && culprit->era == era && culprit->store.visible_at == store.visible_at;
}

// Of the hundreds of calls with which a probe grows the structure again, the ends are enough.
void FoldRegrowth(const harness::Finding& finding, std::vector<TimelineRow>& rows) {
  constexpr size_t kRowsAtEachEnd = 4;
  if (finding.scenario.probe.regrowth.calls() == 0 || rows.size() <= 3 * kRowsAtEachEnd) return;
  rows[kRowsAtEachEnd].text = absl::StrCat("(", rows.size() - 2 * kRowsAtEachEnd, " more calls)");
  rows.erase(rows.begin() + kRowsAtEachEnd + 1, rows.end() - kRowsAtEachEnd);
}

}  // namespace

std::vector<TimelineRow> EraRows(const Diagnosis& diagnosis, size_t era, bool goes_past_crash,
                                 MemoryNames& names) {
  const EraStory& story = diagnosis.story.eras[era];
  std::vector<TimelineRow> rows;
  for (const ShownStep& step : StepsToShow(diagnosis, era)) {
    if (!goes_past_crash && step.moment > story.crash_at) continue;
    TimelineRow& row = rows.emplace_back(TimelineRow{Kind::kStep, step.thread(), step.moment, ""});
    if (step.folded != 0) {
      row.kind = Kind::kFold;
      row.text = absl::StrCat(
          "(", step.folded,
          step.are_repeats ? " more steps of a loop)" : " steps on memory that nothing reads)");
      continue;
    }
    if (step.store != nullptr) {
      if (step.store->is_lost) row.kind = Kind::kLostStore;
      row.text =
          absl::StrCat(step.event == nullptr ? "Create: " : "", names.Store(story, *step.store));
      row.place = step.store->piece.place;
      row.is_culprit = IsToBlame(diagnosis, era, *step.store);
    } else {
      const Event& event = *step.event;
      if (event.kind == Event::Kind::kInvoke || event.kind == Event::Kind::kReturn)
        row.kind = Kind::kCall;
      row.text = DescribeStep(diagnosis.settings, story, step, names);
      // An insertion before a return may have no line.
      if (event.place != nullptr && event.place->file[0] != '\0') row.place = event.place;
    }
    const bool is_held = step.event != nullptr && step.event->is_held;
    if (diagnosis.moved) row.text += DescribeMove(story, step);
    if (step.is_buffered) row.text += is_held ? " past the crash" : ", still buffered at the crash";
  }
  return rows;
}

std::vector<TimelineRow> EndingRows(const Diagnosis& diagnosis) {
  const harness::Finding& finding = diagnosis.story.finding;
  const oracle::Spec& spec = diagnosis.settings.target->spec();
  const bool in_probe = finding.phase == harness::Finding::Phase::kAfterCrash ||
                        finding.phase == harness::Finding::Phase::kLiveProbe;
  std::vector<TimelineRow> rows;
  const auto add = [&](Kind kind, std::string text) {
    rows.push_back({kind, finding.stop.thread, kNever, std::move(text)});
  };
  if (finding.stop.kind == harness::Stop::Kind::kPathway) return rows;
  if (finding.phase == harness::Finding::Phase::kAfterCrash) add(Kind::kCall, "Recover()");
  if (finding.stop.kind != harness::Stop::Kind::kIllegalResult) {
    // An earlier update may have done the damage.
    for (const Event& event : in_probe ? diagnosis.story.probe : std::vector<Event>()) {
      if (event.kind == Event::Kind::kReturn && event.call.operation < spec.operations().size() &&
          !spec.OnlyReads(event.call, event.result))
        add(Kind::kCall,
            absl::StrCat(spec.Describe(event.call), " ", DescribeReturn(event.result)));
    }
    FoldRegrowth(finding, rows);
    if (in_probe && !diagnosis.story.probe.empty())
      add(Kind::kCall, DescribeCall(spec, diagnosis.story.probe.back().call));
    add(Kind::kFailure, finding.stop.detail.substr(0, finding.stop.detail.find_first_of(",:")));
    rows.back().place = finding.stop.place;
    return rows;
  }
  const auto answer = [&spec](const oracle::Completed& completed) {
    return absl::StrCat(spec.Describe(completed.call), " ", DescribeReturn(completed.result));
  };
  const auto listing = [](const oracle::Completed& completed) {
    const auto [call, result] = completed;
    return result.kind() == Result::Kind::kNumber
               ? absl::StrCat("Members() lists (", call.args[0], ", ", result.value(), ")")
               : absl::StrCat("Members() ", result.value() != 0 ? "lists " : "lacks ",
                              call.args[0]);
  };
  // An update of any key may be what did the damage.
  for (const oracle::Completed& earlier : finding.earlier_answers) {
    if (spec.MayInterfere(earlier.call, finding.refused.call) ||
        !spec.OnlyReads(earlier.call, earlier.result))
      add(Kind::kCall, answer(earlier));
  }
  FoldRegrowth(finding, rows);
  if (finding.listed) add(Kind::kCall, listing(*finding.listed));
  add(Kind::kFailure, finding.is_from_members ? listing(finding.refused) : answer(finding.refused));
  return rows;
}

std::string ThreadName(int thread) {
  if (thread == harness::kMainThread) return "main";
  return thread < harness::kMainThread ? absl::StrCat("thread ", thread)
                                       : absl::StrCat("own thread ", thread - harness::kMainThread);
}

}  // namespace crashline::fuzz
