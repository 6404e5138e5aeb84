#include "fuzz/report/text_report.h"

#include <algorithm>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "fuzz/diagnosis/source_text.h"
#include "fuzz/report/remarks.h"
#include "fuzz/report/table.h"
#include "fuzz/report/timeline.h"
#include "harness/scenario/names.h"

namespace crashline::fuzz {
namespace {

using Kind = TimelineRow::Kind;

constexpr size_t kMaxRowsPerEra = 60;
constexpr size_t kMaxSourceColumns = 56;

std::string Locate(const Place* place) {
  if (place == nullptr) return "";
  const absl::string_view code = CodeAt(*place);
  if (code.empty()) return harness::Where(place);
  return absl::StrCat(harness::Where(place), "  ", code.substr(0, kMaxSourceColumns),
                      code.size() > kMaxSourceColumns ? "..." : "");
}

class StepTable {
 public:
  StepTable(const Diagnosis& diagnosis, MemoryNames& names) : diagnosis_(diagnosis) {
    for (size_t era = 0; era < diagnosis.story.eras.size(); ++era)
      parts_.push_back(EraRows(diagnosis, era, /*goes_past_crash=*/false, names));
    parts_.push_back(EndingRows(diagnosis));
    // The main thread never runs beside a worker, so it can use the first column.
    for (const std::vector<TimelineRow>& rows : parts_) {
      for (const TimelineRow& row : rows) {
        if (row.thread != harness::kMainThread) threads_.insert(row.thread);
      }
    }
    if (threads_.empty()) threads_.insert(harness::kMainThread);
  }

  std::string Text() const {
    std::vector<std::string> headings;
    headings.reserve(threads_.size() + 1);
    for (const int thread : threads_) headings.push_back(ThreadName(thread));
    headings.emplace_back("where");
    Table table(headings);
    const std::vector<EraStory>& eras = diagnosis_.story.eras;
    for (size_t era = 0; era < eras.size(); ++era) {
      if (era > 0) Add(table, {Kind::kCall, harness::kMainThread, 0, "Recover()"});
      AddAll(table, parts_[era]);
      if (eras[era].crash_at != kNever) table.AddRule("CRASH");
    }
    if (diagnosis_.story.finding.phase == harness::Finding::Phase::kLiveProbe)
      table.AddRule("no crash; a probe follows");
    AddAll(table, parts_.back());
    return table.Text();
  }

 private:
  void AddAll(Table& table, const std::vector<TimelineRow>& rows) const {
    size_t skipped = 0;
    for (size_t index = 0; index < rows.size(); ++index) {
      const TimelineRow& row = rows[index];
      const bool is_near_an_end =
          index < kMaxRowsPerEra / 4 || rows.size() - index <= kMaxRowsPerEra * 3 / 4;
      if (!is_near_an_end && !row.is_culprit && row.kind != Kind::kCall) {
        ++skipped;
        continue;
      }
      if (skipped > 0)
        table.AddRow({absl::StrCat("  (", Count(std::exchange(skipped, 0), "more step"), ")")});
      Add(table, row);
    }
  }

  void Add(Table& table, const TimelineRow& row) const {
    std::vector<std::string> cells(threads_.size() + 1);
    const size_t column = row.thread == harness::kMainThread
                              ? 0
                              : std::distance(threads_.begin(), threads_.find(row.thread));
    const char* remark = row.kind == Kind::kLostStore ? (row.is_culprit ? "  LOST <<" : "  LOST")
                         : row.is_culprit             ? "  KEPT <<"
                         : row.kind == Kind::kFailure ? "  <<"
                                                      : "";
    cells[column] = absl::StrCat(row.kind == Kind::kCall || row.kind == Kind::kFailure ? "" : "  ",
                                 row.text, remark);
    cells.back() = Locate(row.place);
    table.AddRow(std::move(cells));
  }

  const Diagnosis& diagnosis_;
  std::vector<std::vector<TimelineRow>> parts_;  // The eras, and then the ending.
  std::set<int> threads_;
};

}  // namespace

std::string TextReport(const Diagnosis& diagnosis) {
  MemoryNames names;
  std::string text =
      absl::StrCat("VIOLATION: ", diagnosis.sentence, ".\n", "Kind:   ", diagnosis.kind, "\n",
                   "Target: ", DescribeSettings(diagnosis.settings), "; ",
                   DescribeSize(diagnosis.story.finding.scenario), "\n\n",
                   StepTable(diagnosis, names).Text(), "\n");
  for (const Remark& remark : RemarksOn(diagnosis, names))
    absl::StrAppendFormat(&text, "%-8s %s\n", remark.label.empty() ? "" : remark.label + ":",
                          remark.text);
  return text;
}

std::string DescribeKnown(const KnownCase& known) {
  if (known.diagnosis)
    return absl::StrCat("Known: ", known.path, " still fails: ", known.diagnosis->Cause(), ".");
  if (!known.death.empty())
    return absl::StrCat("Known: ", known.path, " still ends its worker with ", known.death, ".");
  if (known.state == KnownCase::State::kUndecided)
    return absl::StrCat("Undecided: ", known.path,
                        " did not show its bug, and excuses no finding: ", known.remark, ".");
  return absl::StrCat("Mended: ", known.path,
                      known.remark.empty() ? " passes now" : " has lost its bug, but ",
                      known.remark, ".");
}

std::string DescribeSize(const harness::Scenario& scenario) {
  const uint32_t regrown = scenario.probe.regrowth.calls();
  return absl::StrCat(
      Count(scenario.Threads(), "thread"), ", ", Count(scenario.Calls(), "call"), ", ",
      Count(scenario.Crashes(), "crash", "crashes"),
      scenario.warm_up.calls() == 0 ? "" : ", after " + scenario.warm_up.Describe(),
      regrown == 0 ? "" : ", and a probe that goes on for " + Count(regrown, "more call"));
}

std::string DescribeSettings(const harness::Settings& settings, bool uses_files) {
  std::string text(settings.target->name());
  for (const auto& [site, treatment] : settings.placement) {
    const bool is_dropped = treatment == harness::Treatment::kDrop;
    absl::StrAppend(&text, site == settings.placement.begin()->first ? "" : " and",
                    is_dropped                                     ? " without "
                    : treatment == harness::Treatment::kClwbFenced ? " with clwb and sfence at "
                                                                   : " with a bare clwb at ",
                    site);
  }
  if (!settings.insertions.empty())
    absl::StrAppend(&text, settings.placement.empty() ? " with " : " and with ",
                    settings.insertions.size() == 1
                        ? settings.insertions[0].text()
                        : Count(settings.insertions.size(), "insertion"));
  absl::StrAppend(&text, ", ", settings.model->name(),
                  &settings.Storage() == &shadow::DefaultStorage() && !uses_files
                      ? ""
                      : absl::StrCat(", ", settings.Storage().name),
                  settings.compiler == harness::Compiler::kAny ? ", any compiler" : "");
  if (settings.criterion != oracle::Criterion::kDurable)
    absl::StrAppend(&text, ", ", oracle::NameOf(settings.criterion));
  if (settings.prefill != 0) absl::StrAppend(&text, ", prefilled with ", settings.prefill);
  return text;
}

}  // namespace crashline::fuzz
