#include "fuzz/commands/search_flags.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/line_reader.h"
#include "fuzz/cases/status_macros.h"

namespace crashline::fuzz {
namespace {

constexpr double kDefaultFuzzSeconds = 10;
constexpr double kDefaultDeepSeconds = 60;

// Shards may be counted from 0 or from 1: N/N is 0/N.
absl::StatusOr<harness::Shard> ParseShard(absl::string_view text) {
  harness::Shard shard;
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(text, absl::MaxSplits('/', 1));
  if (!absl::SimpleAtoi(parts.first, &shard.index) ||
      !absl::SimpleAtoi(parts.second, &shard.count) || shard.count < 1 ||
      shard.count > kMaxShards || shard.index < 0 || shard.index > shard.count) {
    return BadInput("--shard takes I/N, with N from 1 to ", kMaxShards, " and I from 0 to N, not ",
                    Quote(text));
  }
  shard.index %= shard.count;
  return shard;
}

}  // namespace

void SearchFlags::Declare(Flags& flags, OutputFlags& output) {
  flags.Target(target);
  simulation.Declare(flags);
  flags.Duration("--seconds", seconds, "Stop after this long");
  jobs.Declare(flags);
  flags.Text("--shard", "I/N", shard, "Do one of N parts of the search");
  flags.Switch("--keep-going", shrink.keep_going, "Collect findings with distinct causes");
  flags.Text("--known", "DIR", known, "Pass over findings with the cause of one of these cases");
  flags.Switch("--no-shrink", shrink.no_shrink, "Report a finding as it was found, with no advice");
  shrink.DeclareSeconds(flags);
  output.DeclareOut(flags);
  output.DeclareReports(flags);
}

absl::StatusOr<SearchOptions> SearchFlags::ToOptions(bool is_exhaustive) const {
  SearchOptions search = {.settings = {},
                          .bounds = is_exhaustive ? simulation.bounds.Or(kExhaustiveBounds)
                                                  : simulation.FuzzingBounds(),
                          .seconds = seconds,
                          .jobs = jobs.Count(),
                          .keeps_going = shrink.keep_going,
                          .seed = simulation.seed};
  ASSIGN_OR_RETURN(search.settings, simulation.SettingsFor(target));
  if (!shard.empty()) {
    ASSIGN_OR_RETURN(search.shard, ParseShard(shard));
  }
  return search;
}

void FuzzingFlags::Declare(Flags& flags, SimulationFlags& simulation) {
  flags.Number("--runs", runs, 0, kMaxRuns, "Stop after this many scenarios, besides the corpus");
  simulation.DeclareSeed(flags);
  flags.Text("--corpus", "DIR", corpus, "Start from these cases, and add new ones");
  flags.Switch("--coverage", coverage, "Also list the functions that were never reached");
  flags.Choice("--guidance", guidance, {"persistence", "edges", "none"}, "What steers the fuzzer");
}

void FuzzingFlags::ApplyTo(SearchOptions& search) const {
  search.runs = runs;
  search.corpus = corpus;
  search.guidance = guidance == "none"    ? Guidance::kNone
                    : guidance == "edges" ? Guidance::kEdges
                                          : Guidance::kPersistence;
}

void DeclareNoReduction(Flags& flags, bool& no_reduction) {
  flags.Switch("--no-reduction", no_reduction, "Try even the schedules that cannot differ");
}

void LimitFuzzing(SearchOptions& search) {
  if (!search.seconds && !search.runs)
    search.seconds = search.deep ? kDefaultDeepSeconds : kDefaultFuzzSeconds;
}

}  // namespace crashline::fuzz
