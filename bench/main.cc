// The figures of docs/performance.md, from one run.

#include <algorithm>
#include <array>
#include <iostream>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "baselines.h"
#include "commands.h"
#include "fuzz/report/table.h"

namespace crashline::bench {
namespace {

using absl::StrCat;
using absl::StrFormat;
using fuzz::Table;

constexpr int kSeeds = 20;
constexpr int kMostRuns = 30000;
constexpr char kFuzz[] = "fuzz link-free --threads 3 --keys 8";
constexpr char kPlain[] = "--calls 12";
constexpr char kLargePool[] = "--calls 12 --pool-size 1000M";
constexpr char kManyCalls[] = "--calls 120";
constexpr char kTwoJobs[] = "--calls 12 --jobs 2";
constexpr int kRounds = 3;

void Print(const Table& table) { std::cout << table.Text() << std::endl; }

double Median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

bool PrintRates() {
  harness::Bounds bounds = {.threads = 3, .calls = 12, .keys = 8, .crashes = 2};
  const absl::StatusOr<Baselines> base = MeasureBaselines(bounds);
  bounds.calls *= 10;
  const absl::StatusOr<Baselines> longer = MeasureBaselines(bounds);
  if (!base.ok() || !longer.ok()) {
    std::cerr << base.status() << ' ' << longer.status() << '\n';
    return false;
  }
  // In turns, so that a change in the machine's speed falls on all alike.
  std::map<std::string, std::vector<double>> rates = {
      {kPlain, {}}, {kLargePool, {}}, {kManyCalls, {}}, {kTwoJobs, {}}};
  for (int round = 0; round < kRounds; ++round) {
    for (auto& [flags, samples] : rates)
      samples.push_back(Time(CRASHLINE_PROGRAM, StrCat(kFuzz, " --seconds 5 ", flags), {0}).Rate());
  }
  const double ours = Median(rates[kPlain]);
  Table table({"measure", "recoveries a second", "ratio"});
  const auto add = [&table](const char* name, double value, std::string ratio) {
    table.AddRow({name, StrFormat("%.0f", value), std::move(ratio)});
  };
  add("a fork for each image", base->forking, "");
  add("native recovery and probe", base->native, "");
  add("fuzz, 12 calls", ours,
      StrFormat("%.0f times forking; native is %.1f times it", ours / base->forking,
                base->native / ours));
  const double large = Median(rates[kLargePool]);
  add("a pool 1,000 times larger", large, StrFormat("%.2f times the cost", ours / large));
  const double many = Median(rates[kManyCalls]);
  add("120 calls", many,
      StrFormat("%.2f times the cost; native grows %.2f times", ours / many,
                base->native / longer->native));
  const double jobs = Median(rates[kTwoJobs]);
  add("--jobs 2", jobs, StrFormat("%.2f times the rate", jobs / ours));
  Print(table);
  return true;
}

// A queue's oracle cannot work a key at a time, so it is measured apart.
void PrintQueueRates() {
  Table table({"fuzz durable-queue --threads 3", "recoveries a second", "peak MiB"});
  for (const char* flags : {kPlain, kManyCalls}) {
    const Timed run =
        Time(CRASHLINE_PROGRAM, StrCat("fuzz durable-queue --threads 3 --seconds 5 ", flags), {0});
    table.AddRow({flags, StrFormat("%.0f", run.Rate()), StrFormat("%.1f", run.peak_mebibytes)});
  }
  Print(table);
}

void PrintTimesToBugs(const std::string& other_build) {
  Table table({"dropped flush", "median ms", "slowest ms", "slowest with shrinking",
               "the other's median", "its slowest"});
  const std::vector<std::pair<const char*, std::vector<const char*>>> needed = {
      {"harris-durable",
       {"insert.node", "insert.pred", "insert.pred-origin", "found.origin", "trim.curr"}},
      {"link-free-basic", {"insert.node", "trim.curr", "found.curr"}},
      {"link-free",
       {"insert.node", "trim.curr", "found.curr", "contains.present", "contains.deleted"}}};
  const auto milliseconds = [](double seconds) { return StrFormat("%.1f", 1000 * seconds); };
  for (const auto& [target, sites] : needed) {
    for (const char* site : sites) {
      std::vector<double> times;
      std::vector<double> shrunk;
      std::vector<double> others;
      for (int seed = 1; seed <= kSeeds; ++seed) {
        const std::string command = StrCat("fuzz ", target, " --drop ", site, " --seed ", seed);
        times.push_back(Time(CRASHLINE_PROGRAM, command + " --no-shrink", {1}).seconds);
        shrunk.push_back(Time(CRASHLINE_PROGRAM, command, {1}).seconds);
        if (!other_build.empty())
          others.push_back(Time(other_build, command + " --no-shrink", {1}).seconds);
      }
      table.AddRow({StrCat(target, " ", site), milliseconds(Median(times)),
                    milliseconds(std::ranges::max(times)), milliseconds(std::ranges::max(shrunk)),
                    others.empty() ? "" : milliseconds(Median(others)),
                    others.empty() ? "" : milliseconds(std::ranges::max(others))});
    }
  }
  Print(table);
}

void PrintGuidance(int seeds, const std::vector<std::string>& guidances) {
  std::vector<std::string> headings = {StrCat("median runs to find, ", seeds, " seeds")};
  headings.insert(headings.end(), guidances.begin(), guidances.end());
  Table table(headings);
  for (const char* bug :
       {"three-threads --keys 3", "split --keys 8 --calls 12", "second-crash --keys 3 --calls 6"}) {
    std::vector<std::string> cells = {bug};
    for (const std::string& guidance : guidances) {
      std::vector<double> runs;
      for (int seed = 1; seed <= seeds; ++seed) {
        const std::string command = StrCat("fuzz ", bug, " --no-shrink --runs ", kMostRuns,
                                           " --guidance ", guidance, " --seed ", seed);
        runs.push_back(Time(DEEP_BUGS_PROGRAM, command, {0, 1}).result["runs"]);
      }
      cells.push_back(Median(runs) < kMostRuns ? StrFormat("%.0f", Median(runs))
                                               : StrCat("over ", kMostRuns));
    }
    table.AddRow(std::move(cells));
  }
  Print(table);
}

struct Command {
  std::string program;
  std::string arguments;
};

// Of the medians of a few runs in turns: how many times as fast the first is.
void AddRatio(Table& table, const std::string& name, const Command& ours, const Command& other,
              bool is_of_rates, int rounds = kRounds) {
  std::array<std::vector<double>, 2> costs;
  for (int run = 0; run < 2 * rounds; ++run) {
    const Command& command = run % 2 == 0 ? ours : other;
    const Timed timed = Time(command.program, command.arguments, {0, 1, 3});
    costs[run % 2].push_back(is_of_rates ? 1 / timed.Rate() : timed.seconds);
  }
  const auto figure = [is_of_rates](double cost) {
    return is_of_rates ? StrFormat("%.0f a second", 1 / cost) : StrFormat("%.3g s", cost);
  };
  table.AddRow({name, figure(Median(costs[0])), figure(Median(costs[1])),
                StrFormat("%.2f", Median(costs[1]) / Median(costs[0]))});
}

void PrintRatios(const std::string& other_build) {
  Table table({"measure", "it", "the other", "times as fast"});
  AddRatio(table, "explore a table behind a spin lock, against a mutex",
           {DEEP_BUGS_PROGRAM, "explore table/spin --calls 4"},
           {DEEP_BUGS_PROGRAM, "explore table/mutex --calls 4"}, /*is_of_rates=*/false);
  AddRatio(table, "fuzz a table of 2,000 keys, against an empty one",
           {DEEP_BUGS_PROGRAM, "fuzz table/mutex --seconds 2 --prefill 2000"},
           {DEEP_BUGS_PROGRAM, "fuzz table/mutex --seconds 2"}, /*is_of_rates=*/true);
  AddRatio(table, "fuzz a table with 8 threads and 32 calls, against 4 and 12",
           {DEEP_BUGS_PROGRAM, "fuzz table/mutex --seconds 2 --threads 8 --calls 32"},
           {DEEP_BUGS_PROGRAM, "fuzz table/mutex --seconds 2"}, /*is_of_rates=*/true);
  AddRatio(table, "fuzz string keys with std::hash, against an inline hash",
           {DEEP_BUGS_PROGRAM, "fuzz string-keys/library --seconds 2 --prefill 200"},
           {DEEP_BUGS_PROGRAM, "fuzz string-keys/inline --seconds 2 --prefill 200"},
           /*is_of_rates=*/true);
  AddRatio(table, "fuzz with a hash of the thread's id, against its index",
           {DEEP_BUGS_PROGRAM, "fuzz thread-slots/hash --seconds 2"},
           {DEEP_BUGS_PROGRAM, "fuzz thread-slots/index --seconds 2"}, /*is_of_rates=*/true);
  AddRatio(table, "end fuzz --seconds 1 with 100,000 lines in doubt, against none",
           {DEEP_BUGS_PROGRAM, "fuzz many-hints/unflushed --seconds 1 --threads 1 --pool-size 8M"},
           {DEEP_BUGS_PROGRAM, "fuzz many-hints/flushed --seconds 1 --threads 1 --pool-size 8M"},
           /*is_of_rates=*/false);
  const auto against_other = [&](const std::string& arguments, bool is_of_rates, int rounds) {
    if (!other_build.empty())
      AddRatio(table, arguments, {CRASHLINE_PROGRAM, arguments}, {other_build, arguments},
               is_of_rates, rounds);
  };
  against_other("explore link-free --calls 4 --jobs 1", /*is_of_rates=*/false, 1);
  against_other("explore link-free --calls 4 --jobs 2", /*is_of_rates=*/false, 1);
  against_other("explore link-free --threads 3 --calls 4 --jobs 2", /*is_of_rates=*/false, 1);
  against_other(StrCat(kFuzz, " --seconds 2 ", kPlain), /*is_of_rates=*/true, 3 * kRounds);
  against_other("fuzz link-free --drop insert.node --no-shrink", /*is_of_rates=*/false,
                10 * kSeeds);
  Print(table);
}

void PrintSearches() {
  Table table({"explore --jobs 2", "seconds", "executions", "MiB for each job"});
  for (const char* search :
       {"link-free --calls 3", "link-free --threads 3 --calls 3", "link-free --calls 4",
        "link-free --threads 3 --calls 4", "link-free --calls 5", "harris-flit --calls 3",
        "harris-flit --calls 4", "harris-mirror --calls 3", "harris-mirror --calls 4"}) {
    const Timed run = Time(CRASHLINE_PROGRAM, StrCat("explore --jobs 2 ", search), {0});
    table.AddRow({search, StrFormat("%.2f", run.seconds),
                  StrCat(run.result["executions"].get<uint64_t>()),
                  StrFormat("%.0f", run.peak_mebibytes)});
  }
  Print(table);
}

void PrintLongFigures() {
  // The two differ by less than 20 seeds can show.
  PrintGuidance(10 * kSeeds, {"persistence", "edges"});
  Table table({"long run", "result"});
  for (const int seconds : {30, 600}) {
    const Timed run = Time(CRASHLINE_PROGRAM, StrCat(kFuzz, " --seconds ", seconds), {0});
    table.AddRow(
        {StrCat("peak memory in ", seconds, " s"), StrFormat("%.1f MiB", run.peak_mebibytes)});
  }
  Print(table);
}

}  // namespace
}  // namespace crashline::bench

int main(int argc, char** argv) {
  std::vector<std::string> arguments(argv + 1, argv + argc);
  const bool is_long = std::erase(arguments, "--long") != 0;
  if (!arguments.empty() && (arguments.size() != 2 || arguments[0] != "--against")) {
    std::cerr << "The options are --long, and --against with another build of bin/crashline.\n";
    return 2;
  }
  if (!crashline::bench::PrintRates()) return 1;
  crashline::bench::PrintQueueRates();
  const std::string other_build = arguments.empty() ? "" : arguments[1];
  crashline::bench::PrintRatios(other_build);
  crashline::bench::PrintSearches();
  crashline::bench::PrintTimesToBugs(other_build);
  crashline::bench::PrintGuidance(crashline::bench::kSeeds, {"persistence", "edges", "none"});
  if (is_long) crashline::bench::PrintLongFigures();
  return 0;
}
