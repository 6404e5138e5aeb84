#include "fuzz/commands/options.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/line_reader.h"
#include "fuzz/report/table.h"
#include "harness/runtime/site_list.h"
#include "oracles/checker/checker.h"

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

absl::Status ApplyFlags(const Options& options, harness::Settings& settings) {
  using harness::Treatment;
  if (options.model) {
    ASSIGN_OR_RETURN(settings.model, shadow::FindModel(*options.model));
  }
  if (options.storage) {
    ASSIGN_OR_RETURN(settings.storage, shadow::FindStorage(*options.storage));
  }
  if (options.compiler) {
    ASSIGN_OR_RETURN(settings.compiler, harness::FindCompiler(*options.compiler));
  }
  if (options.criterion) {
    ASSIGN_OR_RETURN(settings.criterion, oracle::FindCriterion(*options.criterion));
  }
  const std::pair<const std::vector<std::string>*, Treatment> changes[] = {
      {&options.clwb, Treatment::kClwbFenced},
      {&options.clwb_unfenced, Treatment::kClwbUnfenced},
      {&options.drop, Treatment::kDrop},
      {&options.keep, Treatment::kAsWritten}};
  for (const auto& [names, treatment] : changes) {
    for (const std::string& name : *names) {
      ASSIGN_OR_RETURN(const std::string site, harness::FindSite(*settings.target, name));
      settings.placement[site] = treatment;
      if (treatment == Treatment::kAsWritten) settings.placement.erase(site);
    }
  }
  for (const std::string& insertion : options.insert)
    RETURN_IF_ERROR(harness::AddInsertion(*settings.target, insertion, settings.insertions));
  return absl::OkStatus();
}

absl::StatusOr<harness::Settings> SettingsFor(const Options& options, const std::string& target) {
  harness::Settings settings = {
      .pool_size = options.pool_size, .prefill = options.prefill, .max_steps = options.max_steps};
  ASSIGN_OR_RETURN(settings.target, harness::FindTarget(target));
  RETURN_IF_ERROR(settings.target->CheckUsable());
  RETURN_IF_ERROR(ApplyFlags(options, settings));
  if (settings.target->info().options.heap_is_pool)
    settings.layout = std::max<uint64_t>(options.seed, 1);
  if (options.command == "pathway")
    settings.check =
        options.commuting ? harness::Check::kPathwayCommuting : harness::Check::kPathway;
  return settings;
}

harness::Bounds FuzzingBounds(const Options& options) {
  harness::Bounds defaults;
  // The prefilled keys are the even ones, and a workload should reach them all.
  defaults.keys += 2 * options.prefill;
  return BoundsFor(options, defaults);
}

harness::Bounds BoundsFor(const Options& options, harness::Bounds defaults) {
  return {options.threads.value_or(defaults.threads), options.calls.value_or(defaults.calls),
          options.keys.value_or(defaults.keys), options.crashes.value_or(defaults.crashes)};
}

std::string DescribeBounds(const harness::Bounds& bounds) {
  return absl::StrCat(Count(bounds.threads, "thread"), ", ", Count(bounds.calls, "call"), ", ",
                      Count(bounds.keys, "key"), ", ", Count(bounds.crashes, "crash", "crashes"));
}

absl::StatusOr<SearchOptions> SearchOptionsFor(const Options& options, bool is_exhaustive) {
  SearchOptions search = {
      .settings = {},
      .bounds = is_exhaustive ? BoundsFor(options, kExhaustiveBounds) : FuzzingBounds(options),
      .seconds = options.seconds,
      .jobs = options.jobs,
      .keeps_going = options.keep_going,
      .runs = options.runs,
      .seed = options.seed,
      .corpus = options.corpus,
      .reduces = !options.no_reduction};
  ASSIGN_OR_RETURN(search.settings, SettingsFor(options, options.target));
  if (!options.shard.empty()) {
    ASSIGN_OR_RETURN(search.shard, ParseShard(options.shard));
  }
  if (options.command == "fuzz" &&
      options.deep.value_or(search.settings.target->info().options.deep))
    search.deep = {options.keys, options.calls};
  if (!is_exhaustive && !options.seconds && !options.runs)
    search.seconds = search.deep ? kDefaultDeepSeconds : kDefaultFuzzSeconds;
  search.guidance = options.guidance == "none"    ? Guidance::kNone
                    : options.guidance == "edges" ? Guidance::kEdges
                                                  : Guidance::kPersistence;
  return search;
}

}  // namespace crashline::fuzz
