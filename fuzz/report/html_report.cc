#include "fuzz/report/html_report.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/str_replace.h"
#include "fuzz/diagnosis/source_text.h"
#include "fuzz/report/ci_reports.h"
#include "fuzz/report/remarks.h"
#include "fuzz/report/text_report.h"
#include "fuzz/report/timeline.h"
#include "harness/scenario/names.h"
#include "page_assets.h"

namespace crashline::fuzz {
namespace {

// Of an endless loop, the start is enough.
constexpr size_t kMaxItems = 3000;

// The shapes are those of the typedefs in page.js.
class PageData {
 public:
  PageData(const Diagnosis& diagnosis, MemoryNames& names) : diagnosis_(diagnosis), names_(names) {}

  Json Build() {
    Json eras = Json::array();
    for (size_t index = 0; index < diagnosis_.story.eras.size(); ++index)
      eras.push_back(EraJson(index));
    const Json ending = RowsJson(EndingRows(diagnosis_));
    const Json focus = PlaceJson(diagnosis_.place());
    return {{"eras", eras}, {"ending", ending}, {"focus", focus}, {"files", files_}};
  }

 private:
  static Json MomentJson(uint64_t moment) { return moment == kNever ? Json() : Json(moment); }

  Json EraJson(size_t index) {
    const EraStory& era = diagnosis_.story.eras[index];
    Json cells = Json::array();
    size_t items = 0;
    for (const CellStory& cell : era.cells) {
      if (harness::kMetadata.Contains(cell.address) || items >= kMaxItems) continue;
      Json stores = Json::array();
      for (const StoreFate& store : cell.stores) {
        if (++items > kMaxItems) break;
        stores.push_back({{"text", names_.Store(era, store)},
                          {"visibleAt", store.visible_at},
                          {"durableAt", MomentJson(store.durable_at)},
                          {"isLost", store.is_lost},
                          {"place", PlaceJson(store.piece.place)}});
      }
      cells.push_back({{"name", NameOf(era, cell)}, {"stores", stores}});
    }
    return {{"first", era.first_moment},
            {"last", era.last_moment},
            {"crashAt", MomentJson(era.crash_at)},
            {"cells", cells},
            {"rows", RowsJson(EraRows(diagnosis_, index, /*goes_past_crash=*/true, names_))}};
  }

  std::string NameOf(const EraStory& era, const CellStory& cell) {
    if (harness::kNameChanges.Contains(cell.address)) return "a name";
    if (harness::kFileTable.Contains(cell.address)) return "a size";
    if (!cell.stores.empty() && cell.stores[0].is_file_call()) return "part of a file";
    return diagnosis_.settings.model->cell_bytes() == kLineBytes
               ? names_.Line(era, cell.address)
               : names_.Address(era, cell.address);
  }

  Json RowsJson(const std::vector<TimelineRow>& rows) {
    constexpr const char* kKinds[] = {"call", "step", "lost", "failure", "step fold"};
    Json listed = Json::array();
    for (const TimelineRow& row : absl::MakeSpan(rows).subspan(0, kMaxItems)) {
      listed.push_back({{"kind", kKinds[static_cast<int>(row.kind)]},
                        {"thread", ThreadName(row.thread)},
                        {"moment", MomentJson(row.moment)},
                        {"text", row.text},
                        {"place", PlaceJson(row.place)},
                        {"isCulprit", row.is_culprit}});
    }
    return listed;
  }

  // The page may be passed around, so it names no folder.
  Json PlaceJson(const Place* place) {
    if (place == nullptr) return {};
    const size_t index = std::find(paths_.begin(), paths_.end(), place->file) - paths_.begin();
    if (index == paths_.size()) {
      paths_.emplace_back(place->file);
      // An amalgamation would be more than a browser can lay out.
      constexpr size_t kMostLines = 100'000;
      const bool is_shown = SourceOf(*place).size() <= kMostLines;
      files_.push_back({{"name", std::string(harness::BaseName(place->file))},
                        {"lines", is_shown ? SourceOf(*place) : std::vector<std::string>()}});
    }
    return {{"file", index}, {"line", place->line}};
  }

  const Diagnosis& diagnosis_;
  MemoryNames& names_;
  std::vector<std::string> paths_;
  Json files_ = Json::array();
};

}  // namespace

std::string HtmlPage(absl::string_view title, absl::string_view body) {
  return absl::StrCat(R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>)",
                      EscapeMarkup(title), "</title>\n<style>\n", kPageStyle, "</style>\n<h1>",
                      EscapeMarkup(title), "</h1>\n", body, "</html>\n");
}

std::string HtmlReport(const Diagnosis& diagnosis) {
  // The blocks of the text report come first, so that both number them alike.
  MemoryNames names;
  for (size_t era = 0; era < diagnosis.story.eras.size(); ++era)
    EraRows(diagnosis, era, /*goes_past_crash=*/false, names);
  const size_t blocks_before_crash = names.legend().size();
  const std::vector<Remark> remarks = RemarksOn(diagnosis, names);
  // With no "<" in it, the data cannot end its element.
  const std::string data =
      absl::StrReplaceAll(Dump(PageData(diagnosis, names).Build()), {{"<", "\\u003c"}});
  std::string body = absl::StrCat("<p><b class=\"kind\">", EscapeMarkup(diagnosis.kind), "</b> ",
                                  EscapeMarkup(DescribeSettings(diagnosis.settings)), "; ",
                                  DescribeSize(diagnosis.story.finding.scenario));
  for (const Remark& remark : remarks)
    absl::StrAppend(
        &body, remark.label.empty() ? " " : absl::StrCat("</p>\n<p><b>", remark.label, ":</b> "),
        EscapeMarkup(remark.text));
  absl::StrAppend(&body, R"(</p>
<section id="timeline"></section>
<p id="controls">
  <label>Crash point <input id="slider" type="range" min="0"></label>
  <button id="reset">Back to the failing crash</button> <span id="position"></span>
</p>
<main>
  <section><h2>Steps</h2><div class="pane"><table id="steps"></table></div></section>
  <section><h2>Cache lines at the crash point</h2><div class="pane" id="cells"></div></section>
  <section><h2 id="file">Source</h2><div class="pane" id="source"></div></section>
</main>
<p>)");
  for (const std::string& block : absl::MakeSpan(names.legend()).subspan(blocks_before_crash))
    absl::StrAppend(&body, EscapeMarkup(block), ". ");
  absl::StrAppend(&body, "</p>\n<noscript><pre>", EscapeMarkup(TextReport(diagnosis)),
                  "</pre></noscript>\n");
  absl::StrAppend(&body, R"(<script id="data" type="application/json">)", data,
                  "</script>\n<script>\n", kPageScript, "</script>\n");
  return HtmlPage(diagnosis.sentence, body);
}

}  // namespace crashline::fuzz
