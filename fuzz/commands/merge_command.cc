// `merge`: one answer from the results of a search's shards.

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "absl/strings/str_join.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/search_flags.h"
#include "fuzz/report/table.h"

namespace crashline::fuzz {
namespace {

constexpr size_t kMaxResultBytes = size_t{1} << 20;
constexpr int kMaxNesting = 16;
constexpr const char* kSummed[] = {"executions", "recoveries", "images_skipped", "crash_points",
                                   "sampled_crash_points"};

struct ShardResult {
  std::string search;
  int index = 0;
  int count = 0;
  std::string verdict;
  Json json;
};

absl::StatusOr<ShardResult> ReadResult(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string text, ReadText(path, kMaxResultBytes));
  try {
    const Json json =
        Json::parse(text, [](int depth, Json::parse_event_t /*event*/, Json& /*parsed*/) {
          if (depth > kMaxNesting) throw std::length_error("it nests too deep");
          return true;
        });
    ShardResult result = {json.at("search"), json.at("shard").at("index"),
                          json.at("shard").at("count"), json.at("verdict"), json};
    const bool is_known = result.verdict == "none" || result.verdict == "inconclusive" ||
                          (result.verdict == "violation" && json.at("calls").is_number() &&
                           json.at("threads").is_number() && json.at("summary").is_string());
    const bool has_figures =
        json.at("seconds").is_number() &&
        std::all_of(std::begin(kSummed), std::end(kSummed),
                    [&](const char* key) { return json.at(key).is_number_unsigned(); });
    if (is_known && has_figures && result.index >= 0 && result.index < result.count &&
        result.count <= kMaxShards)
      return result;
    return BadInput(
        path,
        ": it is not a result of fuzz or explore: its verdict, figures or shard make no sense");
  } catch (const std::exception& error) {
    return BadInput(path, ": it is not a result of fuzz or explore: ", error.what());
  }
}

Json SchemeOf(const ShardResult& result) { return result.json["shard"].value("scheme", Json()); }

absl::StatusOr<std::map<int, ShardResult>> ReadResults(const std::vector<std::string>& operands) {
  std::map<int, ShardResult> results;
  for (const std::string& operand : operands) {
    ASSIGN_OR_RETURN(const std::vector<std::string> paths, ListFiles(operand, ".json"));
    for (const std::string& path : paths) {
      ASSIGN_OR_RETURN(const ShardResult result, ReadResult(path));
      const ShardResult& first = results.empty() ? result : results.begin()->second;
      if (result.search != first.search || result.count != first.count) {
        return BadInput(path, " is one of ", result.count, " shards of '", result.search,
                        "', and another file is one of ", first.count, " of '", first.search, "'");
      }
      if (SchemeOf(result) != SchemeOf(first))
        return BadInput(path,
                        " and another file are from releases that divide a search differently");
      if (!results.emplace(result.index, result).second)
        return BadInput(path, " is a second result of shard ", result.index);
    }
  }
  return results;
}

// Shard 0 is also shard N, for those who count from 1.
std::string DescribeShards(const std::vector<int>& indices, int count) {
  return absl::StrJoin(indices, ", ", [count](std::string* text, int index) {
    absl::StrAppend(text, index, "/", count);
    if (index == 0) absl::StrAppend(text, " (or ", count, "/", count, ")");
  });
}

class MergeCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kNone; }

  void Declare(Flags& flags) override {
    flags.Operands("RESULT", paths_, "The --result files of the shards, or their folder");
  }

  CommandResult Run(const Invocation& invocation) override {
    using Results = std::map<int, ShardResult>;
    ASSIGN_OR_RETURN(const Results results, ReadResults(paths_));
    if (results.empty()) {
      return Inconclusive(invocation, "no shard has left a result");
    }
    const ShardResult& first = results.begin()->second;
    Json& json = invocation.json = {{"search", first.search},
                                    {"bounds", first.json.value("bounds", Json())},
                                    {"shards", first.count},
                                    {"seconds", 0.0}};
    const Json* smallest = nullptr;
    std::vector<int> missing;
    std::vector<int> cut_short;
    for (int index = 0; index < first.count; ++index) {
      const auto found = results.find(index);
      if (found == results.end()) {
        missing.push_back(index);
        continue;
      }
      const Json& own = found->second.json;
      for (const char* key : kSummed)
        json[key] = json.value(key, uint64_t{0}) + own[key].get<uint64_t>();
      json["seconds"] = std::max(json["seconds"], own["seconds"]);
      if (found->second.verdict == "inconclusive") cut_short.push_back(index);
      const auto size = [](const Json& result) {
        return std::pair(result["calls"], result["threads"]);
      };
      if (found->second.verdict == "violation" &&
          (smallest == nullptr || size(own) < size(*smallest)))
        smallest = &own;
    }
    json.update({{"missing", missing}, {"cut_short", cut_short}});

    std::string text = absl::StrCat(results.size(), " of ", Count(first.count, "shard"),
                                    " of: ", first.search, "\n");
    if (!missing.empty())
      absl::StrAppend(&text, "Missing: ", DescribeShards(missing, first.count), "\n");
    if (!cut_short.empty())
      absl::StrAppend(&text, "Cut short: ", DescribeShards(cut_short, first.count), "\n");
    invocation.console.Print(text);
    if (smallest == nullptr) {
      if (!missing.empty() || !cut_short.empty())
        return Inconclusive(invocation, "part of the search was not done");
      invocation.console.Print(
          first.json.contains("runs")
              ? "No violation found. Fuzzing samples these bounds; it proves nothing.\n"
              : "No violation within these bounds.\n");
      return Outcome::kNone;
    }
    for (const char* key :
         {"case", "threads", "calls", "crashes", "kind", "summary", "culprit", "advice"}) {
      if (smallest->contains(key)) json[key] = (*smallest)[key];
    }
    invocation.console.Print(absl::StrCat("VIOLATION: ", json["summary"].get<std::string>(),
                                          "\nCase: ", Dump(json.value("case", Json())), "\n"));
    return Outcome::kViolation;
  }

 private:
  std::vector<std::string> paths_;
};

}  // namespace

const CommandInfo kMergeCommand = {"merge", "Join the results of a search's shards",
                                   New<MergeCommand>};

}  // namespace crashline::fuzz
