#include "fuzz/report/remarks.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "fuzz/diagnosis/era_reading.h"
#include "fuzz/report/history_report.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using harness::Where;

std::string StoreAt(const Place* place) {
  return absl::StrCat("the store at ", Where(place),
                      place == nullptr ? "" : absl::StrCat(" in ", place->function));
}

std::string DescribePathway(const Diagnosis& diagnosis) {
  if (!diagnosis.breaks_linearizability)
    return "Whether durable linearizability itself fails was not settled; `explore` can tell.";
  return *diagnosis.breaks_linearizability ? "Durable linearizability itself fails for these calls."
                                           : "Only this argument fails: these calls are durably "
                                             "linearizable under every schedule and crash.";
}

std::string DescribeNoCulprit(const Story& story) {
  if (LosesAnyStore(story))
    return "no single one was found; each lost store that was tried may be kept, and the run fails "
           "the same.";
  for (const EraStory& era : story.eras) {
    if (const StoreFate* store = EraReading(era).StoreLeftBehind())
      return absl::StrCat("no visible store was lost, but ", StoreAt(store->piece.place),
                          " had not left its buffer when its call returned.");
  }
  for (const EraStory& era : story.eras) {
    for (const StoryStep* step : EraReading(era).UnflushedStreams())
      return absl::StrCat("nothing that reached a file was lost, but what ",
                          Where(step->event.place), " wrote for ", step->text,
                          " was still in its stream's buffer.");
  }
  return "none. No store was lost, so no flush of one would help.";
}

void AddBlame(const Diagnosis& diagnosis, std::vector<Remark>& remarks) {
  if (diagnosis.moved) {
    remarks.push_back({"Culprit", diagnosis.moved->Describe() + "."});
  } else if (const std::optional<StuckLock>& lock = diagnosis.stuck_lock) {
    remarks.push_back({"Culprit", absl::StrCat(StoreAt(diagnosis.place()),
                                               " took the lock, and the crash kept it.")});
    if (lock->lost_release != nullptr)
      remarks.push_back(
          {"", absl::StrCat("It lost the later store at ", Where(lock->lost_release), ".")});
    remarks.push_back(
        {"",
         "Recovery must free the lock; an adapter can, with ResetLocksTakenIn or VolatileLocks."});
  } else if (const std::optional<Culprit>& culprit = diagnosis.culprit) {
    const Place* place = diagnosis.place();
    remarks.push_back(
        {"Culprit", culprit->store.is_file_call()
                        ? absl::StrCat("the call at ", Where(place), " in ", place->function, " ",
                                       culprit->store.text, ", but the crash lost that.")
                        : absl::StrCat(StoreAt(place), " was visible, but the crash lost it.")});
    if (culprit->accomplices.empty()) return;
    const auto append = [](std::string* out, const Place* place) { out->append(Where(place)); };
    remarks.push_back(
        {"", absl::StrCat("It is no single culprit: this failure also needs the loss at ",
                          absl::StrJoin(culprit->accomplices, " and ", append), ".")});
  } else if (diagnosis.story.finding.stop.kind != harness::Stop::Kind::kPathway &&
             !diagnosis.misuse && diagnosis.story.finding.scenario.Crashes() > 0) {
    remarks.push_back({"Culprit", DescribeNoCulprit(diagnosis.story)});
  }
}

void AddFixes(const Diagnosis& diagnosis, std::vector<Remark>& remarks) {
  if (!diagnosis.why_no_advice.empty())
    remarks.push_back({"No fix", diagnosis.why_no_advice + "."});
  if (diagnosis.advice.empty()) return;
  for (const std::string& advice : diagnosis.advice)
    remarks.push_back({&advice == diagnosis.advice.data() ? "Fix" : "Or", advice + "."});
  const char* proviso =
      diagnosis.settings.mends.empty() ? "" : ", once the causes before this are mended";
  remarks.push_back(
      {"", diagnosis.advice_tried_on
               ? absl::StrCat("Tried: none of ", *diagnosis.advice_tried_on,
                              " random runs of these calls then fails", proviso,
                              "; there are too many to try all.")
               : absl::StrCat("Checked: no schedule or crash of these calls then fails", proviso,
                              ".")});
}

}  // namespace

std::vector<Remark> RemarksOn(const Diagnosis& diagnosis, const MemoryNames& names) {
  std::vector<Remark> remarks;
  for (const std::string& block : names.legend())
    remarks.push_back({remarks.empty() ? "Memory" : "", block + "."});
  if (diagnosis.story.finding.stop.kind == harness::Stop::Kind::kPathway)
    remarks.push_back({"Pathway", DescribePathway(diagnosis)});
  AddBlame(diagnosis, remarks);
  if (!diagnosis.story.lost_from_memory.empty())
    remarks.push_back(
        {"Note",
         absl::StrCat("The crash took ", absl::StrJoin(diagnosis.story.lost_from_memory, " and "),
                      ", which lay in memory. Under /dev/shm only a pool that libpmem or "
                      "libpmemobj has mapped survives.")});
  if (diagnosis.misuse) remarks.push_back({"Misuse", diagnosis.misuse->text + "."});
  for (const std::string& need : diagnosis.needs) remarks.push_back({"Needs", need + "."});
  AddFixes(diagnosis, remarks);
  if (!diagnosis.passes_under.empty())
    remarks.push_back({"Weaker", DescribeWeaker(diagnosis.passes_under)});
  if (const shadow::Model& model = *diagnosis.settings.model; !model.reading().empty())
    remarks.push_back({"Model", absl::StrCat("under ", model.name(), ", ", model.reading(), ".")});
  for (const auto& [is_so, note] :
       {std::pair(diagnosis.is_shrinking_cut_short,
                  "Shrinking was cut short, so a smaller case may exist"),
        {diagnosis.is_culprit_cut_short,
         "The search for the culprit was cut short, so the case may lose more than it must"},
        {diagnosis.is_advice_cut_short, "Advice was cut short, so not every fix was tried"}}) {
    if (is_so) remarks.push_back({"Note", absl::StrCat(note, "; see --shrink-seconds.")});
  }
  if (names.lacks_types())
    remarks.push_back(
        {"Note", "Memory is shown by address; compile with -g to see the names of fields."});
  return remarks;
}

}  // namespace crashline::fuzz
