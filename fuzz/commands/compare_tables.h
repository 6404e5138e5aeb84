// The rows of `compare`, and the forms in which it gives them.

#ifndef CRASHLINE_FUZZ_COMMANDS_COMPARE_TABLES_H_
#define CRASHLINE_FUZZ_COMMANDS_COMPARE_TABLES_H_

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "fuzz/commands/trial_flags.h"
#include "fuzz/placements/costs.h"
#include "fuzz/report/table.h"

namespace crashline::fuzz {

// The first two are all reads and all updates, and have no throughput.
inline constexpr std::array<std::pair<const char*, int>, 4> kMixes = {
    {{"read", 100},
     {"update", 0},
     {"read_heavy", kReadHeavyPercent},
     {"write_heavy", kWriteHeavyPercent}}};
inline constexpr size_t kFirstRealMix = 2;

struct PlacementRow {
  harness::Settings settings;
  // A row that was made by dropping or changing each site in turn is expected to fail often.
  bool decides_status = true;
  Outcome outcome = Outcome::kInconclusive;
  std::string verdict = "inconclusive";
  std::string path = {};
  std::string gap = {};
  bool is_shrinking_cut_short = false;
  int explored_calls = 0;
  int failing_calls = 0;
  bool names_model = false;  // As other rows have another.
  std::array<std::optional<Cost>, kMixes.size()> costs = {};
  std::array<std::optional<double>, kMixes.size()> throughputs = {};
};

Table TextTable(const std::vector<PlacementRow>& rows);
// A column for each model. The rows of one placement must follow each other, in the order of
// AllModels.
Table ModelsTable(const std::vector<PlacementRow>& rows);
// Flat, so that the CSV file has the same columns.
Json RowJson(const PlacementRow& row, TrialPlan plan);
std::string CsvOf(const Json& rows);
std::string ChartOf(std::vector<PlacementRow> rows, absl::string_view notes);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_COMPARE_TABLES_H_
