#include "fuzz/commands/search_report.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/assumptions.h"
#include "fuzz/commands/findings.h"
#include "fuzz/commands/storage_notes.h"
#include "fuzz/report/table.h"
#include "fuzz/report/text_report.h"
#include "fuzz/search/replay_apart.h"
#include "harness/process/host/deadline.h"
#include "harness/runtime/site_list.h"
#include "harness/scenario/names.h"
#include "harness/scenario/sections.h"

namespace crashline::fuzz {
namespace {

constexpr double kShareOfKnownCases = 0.75;

std::string DescribeCovered(const std::optional<harness::Size>& covered,
                            const harness::Bounds& bounds) {
  if (!covered) return "nothing";
  if (covered->threads == std::min(covered->calls, bounds.threads))
    return absl::StrCat("up to ", Count(covered->calls, "call"));
  return absl::StrCat("up to ", Count(covered->calls - 1, "call"), ", and ",
                      Count(covered->calls, "call"), " on up to ",
                      Count(covered->threads, "thread"));
}

std::string DescribeProgress(const Progress& progress, const SearchOptions& search,
                             bool is_exhaustive) {
  const harness::Counts& counts = progress.counts;
  const std::string work =
      absl::StrFormat("%d recoveries (%.0f a second) in %.2f s", counts.recoveries,
                      static_cast<double>(counts.recoveries) / progress.seconds, progress.seconds);
  if (is_exhaustive)
    return absl::StrCat(Count(counts.executions, "execution"), ", ", work, "; covered ",
                        DescribeCovered(progress.covered, search.bounds));
  return absl::StrCat(
      Count(progress.runs, "run"), ", ", work, "; ", Count(progress.features, "feature"),
      search.deep ? absl::StrCat("; grown to ", Count(progress.depth.most_inserts, "key")) : "");
}

std::string DescribeSearch(const SearchOptions& search, bool is_exhaustive) {
  std::string text =
      absl::StrCat(is_exhaustive ? "Exploring " : "Fuzzing ", DescribeForBanner(search.settings),
                   ": up to ", DescribeBounds(search.bounds));
  if (search.deep) absl::StrAppend(&text, ", and deep");
  if (!is_exhaustive) absl::StrAppend(&text, "; seed ", search.seed);
  if (!is_exhaustive && search.runs) absl::StrAppend(&text, "; ", Count(*search.runs, "run"));
  if (search.seconds) absl::StrAppend(&text, "; ", *search.seconds, " s");
  if (search.shard.count > 1)
    absl::StrAppend(&text, "; shard ", search.shard.index, "/", search.shard.count);
  return text + "\n";
}

std::string DescribeBottleneck(const Place& call) {
  return absl::StrCat(
      "uninstrumented code took most of the time, above all ",
      call.name[0] == '\0' ? "a call through a pointer" : harness::Demangle(call.name), " at ",
      harness::Where(&call),
      "; compile it with crashline-cc, or keep it out of the calls and of Recover");
}

// A site or function may have a place in each module that has its code.
void ReportUnreached(const Invocation& invocation, const SearchOptions& search, SearchStyle style) {
  const harness::Target& target = *search.settings.target;
  const std::set<std::string> reached_sites = harness::ReachedSites();
  std::map<std::pair<std::string, uint32_t>, std::pair<const Place*, bool>> functions;
  for (const Place& place : harness::AllPlaces()) {
    if (place.kind != PlaceKind::kFunction) continue;
    auto& [own, is_reached] = functions[{place.file, place.line}];
    if (harness::BelongsTo(place, target)) own = &place;
    is_reached |= place.reached != 0;
  }
  std::vector<std::string> sites;
  for (const harness::Site& site : harness::SitesOf(target)) {
    if (!reached_sites.contains(site.name)) sites.push_back(site.name);
  }
  std::vector<std::string> names;
  for (const auto& [where, function] : functions) {
    if (function.first != nullptr && !function.second)
      names.push_back(
          absl::StrCat(function.first->function, " (", harness::Where(function.first), ")"));
  }
  invocation.json["unreached"] = {{"sites", sites}, {"functions", names}};
  const bool is_asked = style.lists_functions;
  if (is_asked || !sites.empty())
    invocation.console.Print(absl::StrCat(
        "Sites never reached: ", sites.empty() ? "none" : absl::StrJoin(sites, ", "), "\n"));
  if (!sites.empty() && !search.deep && style.can_go_deep)
    invocation.console.Print("They may run only in a larger structure; try --deep.\n");
  if (is_asked)
    invocation.console.Print(absl::StrCat(
        "Functions never reached: ", names.empty() ? "none" : absl::StrJoin(names, ", "), "\n"));
}

void WarnOfStrayFlushes(const Invocation& invocation) {
  const std::set<std::string> sites = harness::SitesThatMissThePool();
  invocation.json["flushes_outside_pool"] = sites;
  for (const std::string& site : sites)
    invocation.console.Warn(absl::StrCat(
        "the site ", site,
        " only ever flushed memory outside the pool, which does nothing; is it given the address "
        "of a pointer instead of the pointer?"));
}

void ReportDepth(const Invocation& invocation, const SearchResult& result) {
  const Depth& depth = result.progress.depth;
  invocation.json["deep"] = {{"rounds", depth.rounds},
                             {"spots", depth.spots},
                             {"most_inserts", depth.most_inserts},
                             {"limits", result.limits}};
  for (const std::string& limit : result.limits)
    invocation.console.Print(absl::StrCat("Limit: ", limit, ".\n"));
  if (!result.limits.empty())
    invocation.console.Print(
        "A full table is no bug, so growth stopped there. If that is no limit of the structure, it "
        "is a bug.\n");
}

// The time that this takes is subtracted from the search's.
absl::StatusOr<std::vector<KnownCase>> TakeInKnownCases(const Invocation& invocation,
                                                        const std::string& folder,
                                                        SearchOptions& search) {
  const Stopwatch stopwatch;
  const harness::TimeLimit limit(
      search.seconds ? std::optional(*search.seconds * kShareOfKnownCases) : std::nullopt);
  const auto replay = [](const Case& known, std::unique_ptr<harness::Session>& session) {
    return ReplayApart(known, {}, session);
  };
  ASSIGN_OR_RETURN(std::vector<KnownCase> cases, ReplayKnownCases(folder, search.settings, replay));
  if (search.seconds)
    *search.seconds -= std::min(stopwatch.seconds(), *search.seconds * kShareOfKnownCases);
  invocation.json.update(
      {{"known", Json::array()}, {"mended", Json::array()}, {"undecided", Json::array()}});
  for (const KnownCase& known : cases) {
    invocation.console.Print(DescribeKnown(known) + "\n");
    Json entry = {{"case", known.path}, {"fingerprint", known.lasting_cause}};
    if (known.diagnosis) {
      search.known.push_back(*known.diagnosis);
      entry = ToJson(ExplainedFinding{*known.diagnosis, known.path});
    }
    invocation
        .json[known.state == KnownCase::State::kOpen     ? "known"
              : known.state == KnownCase::State::kMended ? "mended"
                                                         : "undecided"]
        .push_back(entry);
  }
  return cases;
}

std::string DescribeDepth(const Depth& depth) {
  if (depth.spots == 0) return ", and from no grown state";
  return absl::StrCat(", and from ", Count(depth.spots, "state"), " grown by up to ",
                      Count(depth.most_inserts, "insert"));
}

std::string Conclusion(const SearchOptions& search, const SearchResult& result,
                       bool is_exhaustive) {
  if (!result.gap.empty()) {
    return absl::StrCat(
        "Inconclusive: ", result.gap, ".",
        is_exhaustive ? absl::StrCat(" No violation in what it covered: ",
                                     DescribeCovered(result.progress.covered, search.bounds), ".")
                      : "");
  }
  if (result.ran_no_new_scenario)
    return absl::StrCat(
        "No violation found, but the time ran out before any new scenario was through; it judged ",
        Count(result.progress.counts.images_judged, "crash image"), ". Raise --seconds.");
  if (!is_exhaustive)
    return absl::StrCat("No violation found with up to ", DescribeBounds(search.bounds),
                        search.deep ? DescribeDepth(result.progress.depth) : "",
                        ". Fuzzing samples these; it proves nothing.");
  return absl::StrCat("No violation with up to ", DescribeBounds(search.bounds),
                      search.shard.count > 1 ? ", in this shard" : "",
                      ". Nothing is known beyond these bounds.", " Within them:\n  ",
                      absl::StrJoin(AssumptionsOf(search, result), "\n  "));
}

void SaveLongRuns(const Invocation& invocation, const SearchOptions& search,
                  const SearchResult& result) {
  for (const LongRun& run : result.long_runs) {
    const absl::StatusOr<std::string> path =
        SaveCase(invocation.output.out, {search.settings, run.scenario}, run.reason, "-long");
    if (!path.ok()) {
      invocation.console.Warn(path.status().message());
      continue;
    }
    invocation.console.Print(absl::StrCat("Not judged: ", *path, ", as ", run.reason, ".\n"));
    invocation.json["long_runs"].push_back({{"case", *path}, {"gap", run.reason}});
  }
}

// A death shows no cause, so one that is like a known case's may or may not be a new bug.
void JudgeDeath(const Invocation& invocation, const SearchOptions& search,
                const SearchResult& result, TestResult& test) {
  const harness::Scenario& scenario = result.failures[0].scenario;
  const std::string path =
      SaveOrPrint(invocation, search.settings, scenario,
                  absl::StrCat("It ended a worker with ", result.worker_death));
  if (!test.known || std::ranges::count(*test.known, result.worker_death, &KnownCase::death) == 0) {
    test.outcome = Outcome::kViolation;
    test.remark = ReportDeath(invocation, scenario, result.worker_death, path);
    return;
  }
  const std::string gap = absl::StrCat(path, " ended a worker with ", result.worker_death,
                                       ", as a known case does, and no search can go on past that");
  test.outcome = Outcome::kInconclusive;
  test.remark = absl::StrCat("Inconclusive: ", gap, ".");
  invocation.json["gap"] = gap;
}

void FillJson(const SearchOptions& search, const SearchResult& result, bool is_exhaustive,
              Json& json) {
  AddCounts(result.progress.counts, json);
  json.update({{"target", std::string(search.settings.target->name())},
               {"model", std::string(search.settings.model->name())},
               {"storage", std::string(search.settings.Storage().name)},
               {"compiler", std::string(harness::NameOf(search.settings.compiler))},
               {"criterion", std::string(oracle::NameOf(search.settings.criterion))},
               {"bounds", ToJson(search.bounds)},
               {"seconds", result.progress.seconds},
               {"shard", {{"index", search.shard.index}, {"count", search.shard.count}}}});
  if (is_exhaustive) json["shard"]["scheme"] = harness::kShardScheme;
  if (is_exhaustive) json["assumptions"] = AssumptionsOf(search, result);
  if (is_exhaustive) json["skipped_store_orders"] = result.skipped_orders;
  // Shards can be joined only if they agree in this.
  json["search"] =
      absl::StrCat(is_exhaustive ? "explore " : absl::StrCat("fuzz with seed ", search.seed, " "),
                   DescribeSettings(search.settings), ": up to ", DescribeBounds(search.bounds),
                   search.deep ? ", and deep" : "", " (",
                   absl::Hex(MixText(FormatHeader(search.settings, false)) >> 32), ")");
  if (!result.gap.empty() && result.failures.empty()) json["gap"] = result.gap;
  if (!is_exhaustive) {
    json.update({{"runs", result.progress.runs},
                 {"seed", search.seed},
                 {"features", result.progress.features},
                 {"corpus_loaded", result.corpus_loaded},
                 {"corpus_added", result.progress.corpus_added}});
  } else if (result.progress.covered) {
    json["covered"] = {{"calls", result.progress.covered->calls},
                       {"threads", result.progress.covered->threads}};
  }
}

}  // namespace

CommandResult SearchAndReport(const Invocation& invocation, const SearchFlags& flags,
                              SearchOptions search, SearchStyle style) {
  const bool is_exhaustive = style.is_exhaustive;
  Console& console = invocation.console;
  console.Print(DescribeSearch(search, is_exhaustive));
  std::optional<std::vector<KnownCase>> known;
  if (!flags.known.empty()) {
    ASSIGN_OR_RETURN(known, TakeInKnownCases(invocation, flags.known, search));
  }
  search.goes_past_long_runs = true;
  search.on_progress = [&](const Progress& progress) {
    console.Status(DescribeProgress(progress, search, is_exhaustive));
  };
  ASSIGN_OR_RETURN(const SearchResult result, is_exhaustive ? Explore(search) : Fuzz(search));
  console.Print(absl::StrCat(DescribeProgress(result.progress, search, is_exhaustive), ".\n"));
  if (!search.corpus.empty())
    console.Print(absl::StrCat("Corpus: ", Count(result.corpus_loaded, "case"), " loaded, ",
                               result.progress.corpus_added, " added.\n"));
  if (result.bottleneck != nullptr) console.Warn(DescribeBottleneck(*result.bottleneck));
  WarnOfStrayFlushes(invocation);
  RemarkOnStorage(invocation.console, search.settings);
  if (search.deep) ReportDepth(invocation, result);
  // Shrinking is not part of the search.
  search.settings.tally = nullptr;
  FillJson(search, result, is_exhaustive, invocation.json);
  SaveLongRuns(invocation, search, result);

  TestResult test = {
      .name = absl::StrCat(invocation.command, " ", DescribeSettings(search.settings)),
      .seconds = result.progress.seconds,
      .known = std::move(known)};
  if (!result.worker_death.empty()) {
    JudgeDeath(invocation, search, result, test);
  } else if (!result.failures.empty()) {
    test.outcome = Outcome::kViolation;
    ASSIGN_OR_RETURN(test.findings, ExplainFailures(invocation, search.settings, result.failures,
                                                    {.flags = flags.shrink,
                                                     .most_threads = search.bounds.threads,
                                                     .saves_original = true,
                                                     .known = search.known}));
    if (search.keeps_going)
      test.remark = absl::StrCat("\n", Count(test.findings.size(), "distinct cause"), ".");
  } else {
    test.outcome = result.gap.empty() ? Outcome::kNone : Outcome::kInconclusive;
    test.remark = Conclusion(search, result, is_exhaustive);
    if (!search.known.empty())
      test.remark += " That leaves out the known bugs, and whatever they hide.";
  }
  if (!is_exhaustive && (result.failures.empty() || style.lists_functions))
    ReportUnreached(invocation, search, style);
  if (test.outcome == Outcome::kNone && search.settings.compiler == harness::Compiler::kAsBuilt)
    console.Print(
        "This trusts the order of stores in the optimized IR; --compiler any does not.\n");
  if (!test.remark.empty()) console.Print(test.remark + "\n");
  invocation.json["verdict"] = NameOf(test.outcome);
  RETURN_IF_ERROR(Publish(invocation, {test}));
  return test.outcome;
}

}  // namespace crashline::fuzz
