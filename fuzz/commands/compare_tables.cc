#include "fuzz/commands/compare_tables.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/report/ci_reports.h"
#include "fuzz/report/html_report.h"
#include "shadow_pm/memory/models.h"

namespace crashline::fuzz {
namespace {

std::string DescribePlacement(const harness::Settings& settings) {
  std::string text;
  for (const auto& [site, treatment] : settings.placement)
    absl::StrAppend(&text, text.empty() ? "" : ",", NameOf(treatment), "=", site);
  for (const harness::Insertion& insertion : settings.insertions)
    absl::StrAppend(&text, text.empty() ? "" : ",", "insert=", insertion.text());
  return text.empty() ? "as written" : text;
}

std::string Figure(const std::optional<double>& value) {
  return value ? absl::StrFormat("%.2f", *value) : "n/a";
}
std::optional<double> Flushes(const PlacementRow& row, size_t mix) {
  return row.costs[mix] ? std::optional(row.costs[mix]->flushes) : std::nullopt;
}
std::optional<double> Fences(const PlacementRow& row, size_t mix) {
  return row.costs[mix] ? std::optional(row.costs[mix]->fences) : std::nullopt;
}
std::optional<double> Millions(const PlacementRow& row, size_t mix) {
  return row.throughputs[mix] ? std::optional(*row.throughputs[mix] / 1e6) : std::nullopt;
}

}  // namespace

Table TextTable(const std::vector<PlacementRow>& rows) {
  Table table({"target", "placement", "verdict", "read", "update", "90% reads", "Mcalls/s",
               "10% reads", "Mcalls/s", "case"});
  for (const PlacementRow& row : rows) {
    std::vector<std::string> cells = {std::string(row.settings.target->name()),
                                      DescribePlacement(row.settings), row.verdict};
    for (size_t mix = 0; mix < kMixes.size(); ++mix) {
      cells.push_back(row.costs[mix] ? absl::StrFormat("%.2f + %.2g", row.costs[mix]->flushes,
                                                       row.costs[mix]->fences)
                                     : "n/a");
      if (mix >= kFirstRealMix) cells.push_back(Figure(Millions(row, mix)));
    }
    cells.push_back(row.path);
    table.AddRow(std::move(cells));
  }
  return table;
}

Table ModelsTable(const std::vector<PlacementRow>& rows) {
  std::vector<std::string> cells = {"target", "placement"};
  for (const shadow::Model* model : shadow::AllModels()) cells.emplace_back(model->name());
  Table table(cells);
  for (const PlacementRow& row : rows) {
    if (row.settings.model == shadow::AllModels().front())
      cells = {std::string(row.settings.target->name()), DescribePlacement(row.settings)};
    cells.push_back(row.outcome == Outcome::kViolation
                        ? "fails with " + Count(row.failing_calls, "call")
                        : row.verdict);
    if (row.settings.model == shadow::AllModels().back()) table.AddRow(cells);
  }
  return table;
}

Json RowJson(const PlacementRow& row, TrialPlan plan) {
  plan.exploring.bounds.calls = row.explored_calls;
  Json json = {{"target", std::string(row.settings.target->name())},
               {"placement", DescribePlacement(row.settings)},
               {"verdict", NameOf(row.outcome)},
               {"bounds", DescribePlan(plan)},
               {"case", row.path.empty() ? Json() : Json(row.path)}};
  if (row.names_model) json["model"] = std::string(row.settings.model->name());
  const auto number = [](const std::optional<double>& value) {
    return value ? Json(std::round(*value * 1000) / 1000) : Json();
  };
  for (size_t mix = 0; mix < kMixes.size(); ++mix) {
    json[absl::StrCat(kMixes[mix].first, "_flushes")] = number(Flushes(row, mix));
    json[absl::StrCat(kMixes[mix].first, "_fences")] = number(Fences(row, mix));
    if (mix >= kFirstRealMix)
      json[absl::StrCat(kMixes[mix].first, "_calls_per_second")] = number(row.throughputs[mix]);
  }
  return json;
}

std::string CsvOf(const Json& rows) {
  std::vector<std::string> keys = {"target", "placement", "verdict"};
  for (const auto& item : rows[0].items()) {
    if (std::find(keys.begin(), keys.end(), item.key()) == keys.end()) keys.push_back(item.key());
  }
  Table table(keys);
  for (const Json& row : rows) {
    std::vector<std::string> cells;
    cells.reserve(keys.size());
    for (const std::string& key : keys)
      cells.push_back(row[key].is_string() ? row[key].get<std::string>()
                      : row[key].is_null() ? ""
                                           : Dump(row[key]));
    table.AddRow(std::move(cells));
  }
  return table.Csv();
}

// Cheapest first, so that the first green bar is the one to want.
std::string ChartOf(std::vector<PlacementRow> rows, absl::string_view notes) {
  const auto cost = [](const PlacementRow& row, size_t mix) {
    return Flushes(row, mix).value_or(0) + Fences(row, mix).value_or(0);
  };
  std::stable_sort(rows.begin(), rows.end(), [&](const auto& a, const auto& b) {
    return cost(a, 2) + cost(a, 3) < cost(b, 2) + cost(b, 3);
  });
  double most = 1;
  for (const PlacementRow& row : rows) most = std::max({most, cost(row, 2), cost(row, 3)});
  std::string body =
      absl::StrCat("<p>", EscapeMarkup(notes),
                   "</p>\n<table class=\"chart\"><tr><th>target<th>placement<th>verdict",
                   "<th>flushes and fences for each call, 90% reads<th>Mcalls/s<th>the same, 10% "
                   "reads<th>Mcalls/s\n");
  for (const PlacementRow& row : rows) {
    absl::StrAppend(&body, "<tr class=\"", NameOf(row.outcome), "\"><td>",
                    EscapeMarkup(row.settings.target->name()), "<td>",
                    EscapeMarkup(DescribePlacement(row.settings)),
                    row.names_model ? absl::StrCat(", under ", row.settings.model->name()) : "",
                    R"(<td class="verdict" title=")", EscapeMarkup(row.path), "\">", row.verdict);
    for (size_t mix = kFirstRealMix; mix < kMixes.size(); ++mix) {
      absl::StrAppendFormat(
          &body, R"(<td><span class="cost" style="width: %.2frem"></span>%s<td>%s)",
          14 * std::sqrt(cost(row, mix) / most), row.costs[mix] ? Figure(cost(row, mix)) : "n/a",
          Figure(Millions(row, mix)));
    }
    body += "\n";
  }
  return HtmlPage(
      "Cost against safety",
      body + "</table>\n<p>A bar's length goes with the square root of its figure.</p>\n");
}

}  // namespace crashline::fuzz
