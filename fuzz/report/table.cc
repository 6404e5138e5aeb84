#include "fuzz/report/table.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"

namespace crashline::fuzz {

std::string Table::Text() const {
  constexpr absl::string_view kSeparator = " | ";
  constexpr size_t kMaxLastColumn = 24;
  std::vector<size_t> widths(rows_[0].cells.size());
  for (const Row& row : rows_) {
    for (size_t column = 0; column < row.cells.size(); ++column)
      widths[column] = std::max(widths[column], row.cells[column].size());
  }
  widths.back() = std::min(widths.back(), kMaxLastColumn);

  std::string text;
  for (const Row& row : rows_) {
    std::string line;
    for (size_t column = 0; column < widths.size(); ++column) {
      const std::string cell = column < row.cells.size() ? Printable(row.cells[column]) : "";
      absl::StrAppend(&line, column == 0 ? "" : kSeparator, cell,
                      std::string(widths[column] - std::min(widths[column], cell.size()), ' '));
    }
    const size_t width = line.size();
    if (row.cells.empty()) {
      line = absl::StrCat("== ", Printable(row.rule), " ");
      line.resize(std::max(width, line.size() + 2), '=');
    }
    absl::StrAppend(&text, absl::StripTrailingAsciiWhitespace(line), "\n");
    if (&row == rows_.data())
      absl::StrAppend(&text, std::string(std::max(width, line.size()), '-'), "\n");
  }
  return text;
}

std::string Table::Csv() const {
  const auto append_cell = [](std::string* out, const std::string& cell) {
    const bool is_formula = !cell.empty() && absl::StrContains("=+-@\t\r", cell[0]);
    if (!is_formula && cell.find_first_of(",\"\r\n") == std::string::npos)
      return absl::StrAppend(out, cell);
    absl::StrAppend(out, is_formula ? "\"'" : "\"", absl::StrReplaceAll(cell, {{"\"", "\"\""}}),
                    "\"");
  };
  std::string text;
  for (const Row& row : rows_) {
    if (!row.cells.empty())
      absl::StrAppend(&text, absl::StrJoin(row.cells, ",", append_cell), "\r\n");
  }
  return text;
}

std::string Count(uint64_t count, absl::string_view one, absl::string_view many) {
  return absl::StrCat(count, " ", count == 1 || many.empty() ? one : many,
                      count != 1 && many.empty() ? "s" : "");
}

std::string Printable(absl::string_view text) {
  std::string printable(text);
  std::replace_if(
      printable.begin(), printable.end(),
      [](char letter) { return absl::ascii_iscntrl(letter) && letter != '\n'; }, ' ');
  return printable;
}

}  // namespace crashline::fuzz
