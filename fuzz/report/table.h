#ifndef CRASHLINE_FUZZ_REPORT_TABLE_H_
#define CRASHLINE_FUZZ_REPORT_TABLE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace crashline::fuzz {

class Table {
 public:
  explicit Table(std::vector<std::string> headings) { AddRow(std::move(headings)); }

  void AddRow(std::vector<std::string> cells) { rows_.push_back({std::move(cells), {}}); }
  // A line across all columns, with these words in it.
  void AddRule(std::string words) { rows_.push_back({{}, std::move(words)}); }

  std::string Text() const;
  // RFC 4180. A cell that a spreadsheet would run as a formula gets a quote first.
  std::string Csv() const;

 private:
  struct Row {
    std::vector<std::string> cells;  // None for a rule.
    std::string rule;
  };

  std::vector<Row> rows_;
};

// For example "1 call" and "2 calls".
std::string Count(uint64_t count, absl::string_view one, absl::string_view many = "");
// Replaces control characters, so that text from a file cannot steer a terminal.
std::string Printable(absl::string_view text);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_REPORT_TABLE_H_
