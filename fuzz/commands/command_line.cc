#include <sched.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/line_reader.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/options.h"
#include "fuzz/commands/version.h"
#include "harness/process/memory/address_space.h"

namespace crashline::fuzz {
namespace {

constexpr int kMaxJobs = 1024;

// Which commands and flags to tell CLI11 of. Each takes it time, and one that
// no argument names can only show in help or in an error.
class Scope {
 public:
  static Scope Everything() { return Scope(nullptr); }
  static Scope NamedIn(const std::vector<std::string>& arguments) { return Scope(&arguments); }

  bool Has(absl::string_view name) const {
    return arguments_ == nullptr || std::ranges::any_of(*arguments_, [name](const auto& word) {
             return absl::StartsWith(word, name);
           });
  }

 private:
  explicit Scope(const std::vector<std::string>* arguments) : arguments_(arguments) {}

  const std::vector<std::string>* arguments_;
};

// Adds flags to one command. Numbers are read here, as CLI11 would take "-1"
// for a large unsigned one and "010" for 8.
class Flags {
 public:
  Flags(CLI::App& command, Scope scope, Options& options)
      : command_(command), scope_(scope), options_(options) {}

  template <typename Field>
  void Number(const std::string& name, Field& field, uint64_t least, uint64_t most,
              const std::string& help) {
    const auto read = [=, &field](const std::string& text) {
      uint64_t value = 0;
      const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
      if (error != std::errc() || end != text.data() + text.size() || value < least ||
          value > most) {
        throw CLI::ValidationError(absl::StrCat(name, " takes a whole number from ", least, " to ",
                                                most, ", not ", Quote(text)));
      }
      field = value;
    };
    Function(name, "N", read, help);
  }

  template <typename Field>
  void Text(const std::string& name, const std::string& what, Field& field,
            const std::string& help) {
    const auto read = [=, &field](const std::string& text) {
      if (text.empty()) throw CLI::ValidationError(name + " needs a value");
      field = text;
    };
    Function(name, what, read, help);
  }

  void List(const std::string& name, const std::string& what, std::vector<std::string>& field,
            const std::string& help) {
    if (!scope_.Has(name)) return;
    command_.add_option(name, field, help + "; repeatable")
        ->type_name(what)
        ->allow_extra_args(false);
  }

  void Switch(const std::string& name, bool& field, const std::string& help) {
    if (scope_.Has(name)) command_.add_flag(name, field, help);
  }
  CLI::Option* Operands(const std::string& name, const std::string& help) {
    return command_.add_option(name, options_.operands, help);
  }

  void Target() {
    command_.add_option("TARGET", options_.target, "May be left out if the program has one");
  }
  void Model() {
    std::string names;
    for (const shadow::Model* model : shadow::AllModels())
      absl::StrAppend(&names, names.empty() ? "" : ", ", model->name(),
                      names.empty() ? " (default)" : "");
    Text("--model", "NAME", options_.model, names);
  }
  void Storage() {
    Text("--storage", "NAME", options_.storage,
         "What lies under files: dax or disk (default: the target's, or else dax)");
  }

  void Compiler() {
    Text("--compiler", "NAME", options_.compiler,
         "as-built (default), or any: plain stores may also tear and move");
  }
  void Criterion() {
    Text("--criterion", "NAME", options_.criterion,
         "durable (default; also called strict), durable-late or buffered");
  }

  void Placement() {
    List("--drop", "SITE", options_.drop, "Leave out a site's flushes, fences and syncs");
    List("--clwb", "SITE", options_.clwb, "Turn a site's flushes into clwb and sfence");
    List("--clwb-unfenced", "SITE", options_.clwb_unfenced,
         "Turn a site's flushes into clwb, with no fence");
    List("--insert", "INSERTION", options_.insert,
         "Add a flush, fence or sync, as `repair` writes it");
  }

  void Bounds(int max_calls = kMaxCalls, int max_crashes = kMaxCrashes) {
    Number("--threads", options_.threads, 1, harness::kMaxWorkers, "At most this many threads");
    Number("--calls", options_.calls, 0, max_calls,
           "At most this many calls, of all threads and eras together");
    Number("--keys", options_.keys, 1, kMaxKeys, "Keys from 1 up to this");
    Number("--crashes", options_.crashes, 0, max_crashes, "At most this many crashes");
  }

  void Simulation() {
    Bounds();
    Model();
    Storage();
    Compiler();
    Criterion();
    Placement();
    Number("--prefill", options_.prefill, 0, kMaxPrefill, "Insert this many even keys first, once");
    PoolSize();
    Number("--max-steps", options_.max_steps, harness::kLeastMaxSteps, UINT64_MAX >> 8,
           "Steps that a call or a recovery may take");
  }

  void PoolSize() {
    if (!scope_.Has("--pool-size")) return;
    command_
        .add_option("--pool-size", options_.pool_size, "The pool's size, as in 4096, 64M or 1G")
        ->transform(CLI::AsSizeValue(/*kb_is_1000=*/false).description(""))
        ->check(CLI::Range(uint64_t{1}, uint64_t{harness::kPool.bytes}).description(""))
        ->type_name("SIZE");
  }

  template <typename Field>
  void Duration(const std::string& name, Field& field, const std::string& help) {
    const auto read = [=, &field](const std::string& text) {
      double seconds = 0;
      if (!absl::SimpleAtod(text, &seconds) || !std::isfinite(seconds) || seconds <= 0) {
        throw CLI::ValidationError(name + " takes a number above 0, not " + Quote(text));
      }
      field = seconds;
    };
    Function(name, "N", read, help);
  }
  void Seconds(const std::string& help) { Duration("--seconds", options_.seconds, help); }
  void ShrinkSeconds() {
    Duration("--shrink-seconds", options_.shrink_seconds,
             "Cut shrinking and advice short after this long (default 10)");
  }

  void Seed() {
    Number("--seed", options_.seed, 0, UINT64_MAX, "The same seed gives the same run (default 1)");
  }
  void Runs(const std::string& help) { Number("--runs", options_.runs, 0, UINT64_MAX >> 1, help); }
  void Jobs() {
    Number("--jobs", options_.jobs, 0, kMaxJobs, "Worker processes; 0 for one on each core");
  }
  void Out() {
    Text("--out", "DIR", options_.out, "Where failing cases go (default crashline-out)");
  }
  void Html(const std::string& help) { Text("--html", "FILE", options_.html, help); }

  void Reports() {
    Html("Write the first finding as a page");
    Text("--junit", "FILE", options_.junit, "Write a JUnit report");
    Text("--sarif", "FILE", options_.sarif, "Write a SARIF report");
  }

  void Search() {
    Target();
    Simulation();
    Seconds("Stop after this long");
    Jobs();
    Text("--shard", "I/N", options_.shard, "Do one of N parts of the search");
    Switch("--keep-going", options_.keep_going, "Collect findings with distinct causes");
    Text("--known", "DIR", options_.known,
         "Pass over findings with the cause of one of these cases");
    Switch("--no-shrink", options_.no_shrink, "Report a finding as it was found, with no advice");
    ShrinkSeconds();
    Out();
    Reports();
  }

  void Fuzzing() {
    Runs("Stop after this many scenarios, besides the corpus");
    Seed();
    Text("--corpus", "DIR", options_.corpus, "Start from these cases, and add new ones");
    Switch("--coverage", options_.coverage, "Also list the functions that were never reached");
    if (!scope_.Has("--guidance")) return;
    command_.add_option("--guidance", options_.guidance, "What steers the fuzzer")
        ->check(CLI::IsMember({"persistence", "edges", "none"}));
  }

  void Deep() {
    if (!scope_.Has("--deep") && !scope_.Has("--no-deep")) return;
    command_.add_flag_function(
        "--deep,!--no-deep", [&deep = options_.deep](int64_t count) { deep = count > 0; },
        "Also grow the structure, and fuzz where it splits, resizes or merges");
  }

  void Exploring() {
    Switch("--no-reduction", options_.no_reduction, "Try even the schedules that cannot differ");
  }

 private:
  void Function(const std::string& name, const std::string& what,
                const std::function<void(const std::string&)>& read, const std::string& help) {
    if (!scope_.Has(name)) return;
    command_.add_option_function<std::string>(name, read, help)
        ->type_name(what)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  }

  CLI::App& command_;
  Scope scope_;
  Options& options_;
};

void AddFlags(absl::string_view name, Flags flags, Options& options) {
  if (name == "fuzz" || name == "explore" || name == "pathway") flags.Search();
  if (name == "fuzz" || name == "pathway") flags.Fuzzing();
  if (name == "fuzz") flags.Deep();
  if (name == "explore" || name == "pathway") flags.Exploring();
  if (name == "replay" || name == "shrink") {
    flags.Operands("CASE", name == "replay" ? "Case files, or folders of them" : "A failing case")
        ->required();
    flags.Model();
    flags.Storage();
    flags.Compiler();
    flags.Criterion();
    flags.Placement();
    flags.List("--keep", "SITE", options.keep, "Put back a site that the case drops or changes");
    flags.Seconds("Cut each case short after this long (default: 10 for a search of its calls)");
    flags.ShrinkSeconds();
    flags.Out();
    flags.Reports();
  }
  if (name == "sites" || name == "minimize" || name == "repair") flags.Target();
  if (name == "sites" || name == "compare" || name == "minimize" || name == "repair") {
    flags.Simulation();
    flags.Seed();
  }
  if (name == "compare" || name == "minimize") {
    flags.Seconds("Cut each search short after this long");
    flags.Runs("Scenarios to fuzz at larger sizes (default 5000)");
  } else if (name == "repair") {
    flags.Seconds("Stop after this long, with the best repair so far");
    flags.Runs("Scenarios to fuzz at larger sizes, for each insertion (default 30000)");
    flags.Switch("--look-back", options.look_back,
                 "Also try flushes of what a line touched last but one; much slower");
    flags.Text("--patch", "FILE", options.patch, "Write the repair as a unified diff");
    flags.Reports();
  }
  if (name == "compare" || name == "minimize" || name == "repair") {
    flags.ShrinkSeconds();
    flags.Jobs();
    flags.Out();
  }

  if (name == "replay") {
    flags.Switch("--as-expected", options.as_expected,
                 "Fail only if a verdict differs from its case's 'expect' line");
    flags.Switch("--break", options.breaks, "Stop the debugger at the culprit store");
    flags.Switch("--show-output", options.show_output, "Show what the target prints and logs");
  } else if (name == "check") {
    flags.Operands("FILE", "A history in JSON Lines, or one of Jepsen's")->required();
    flags.Text("--spec", "NAME", options.spec, "set, map, queue, synced-queue, register or kv");
    flags.Criterion();
  } else if (name == "litmus") {
    flags.Operands("FILE", "A litmus test in herdtools7's X86_64 or X86 format")->required();
    flags.Model();
  } else if (name == "merge") {
    flags.Operands("RESULT", "The --result files of the shards, or their folder")->required();
  } else if (name == "corpus") {
    flags.Operands("WORDS", "merge DESTINATION SOURCE...")->required();
  } else if (name == "compare") {
    flags.Operands("TARGET", "One target, or several; or 'set' for all sets and maps");
    flags.List("--placement", "CHANGES", options.placements,
               "A row to compare, as in 'drop=a,clwb=b,clwb-unfenced=c,insert=d'");
    flags.Switch("--with-clwb", options.with_clwb,
                 "Also turn each site into clwb, with and without a fence");
    flags.Switch("--models", options.models, "Judge each placement under each model");
    flags.Text("--csv", "FILE", options.csv, "Write the table as CSV");
    flags.Html("Write a chart of cost against safety");
  } else if (name == "pathway") {
    flags.Switch("--exhaustive", options.exhaustive, "Explore instead of fuzzing");
    flags.Switch("--commuting", options.commuting,
                 "Require the stricter, commuting form of voidability");
    flags.Switch("--no-sites", options.no_sites,
                 "Do not show which conditions depend on each site");
  } else if (name == "stress") {
    flags.Target();
    flags.Bounds(/*max_calls=*/1'000'000, /*max_crashes=*/1000);
    flags.Placement();
    flags.Seed();
    flags.Seconds("Stop after this long");
    flags.Number("--kills", options.kills, 1, INT32_MAX, "How often to kill it (default 100)");
    flags.Text("--pool", "PATH", options.pool,
               "A new file, a folder to make one in, or a zeroed DAX device");
    flags.PoolSize();
    flags.Out();
  }
  flags.Switch("--json", options.json, "Print one JSON object, and all else to standard error");
  flags.Text("--result", "FILE", options.result, "Also write that object to a file");
}

absl::StatusOr<std::optional<Options>> Parse(const std::vector<std::string>& arguments, Scope scope,
                                             std::string& help) {
  Options options;
  options.program = arguments[0];
  CLI::App app("Crash-consistency testing for concurrent persistent data structures.",
               options.program);
  app.footer("Exit status: 0 nothing found, 1 violation, 2 bad usage or input, 3 cut short.");
  app.set_version_flag("--version", VersionText());
  const std::string word = arguments.size() > 1 ? arguments[1] : "";
  for (const Command& command : AllCommands()) {
    if (!scope.Has(command.name)) continue;
    CLI::App* subcommand = app.add_subcommand(command.name, command.summary);
    if (word != command.name) continue;
    options.command = word;
    AddFlags(word, Flags(*subcommand, scope, options), options);
  }
  if (options.command.empty() && word != "--help" && word != "-h" && word != "--version") {
    return BadInput(
        word.empty() ? "name a command" : "unknown command " + Quote(word), "; the commands are: ",
        absl::StrJoin(AllCommands(), ", ",
                      [](std::string* out, const Command& command) { out->append(command.name); }));
  }
  app.require_subcommand(0, 1);
  try {
    app.parse(std::vector(arguments.rbegin(), arguments.rend() - 1));
  } catch (const CLI::CallForHelp&) {
    help = app.help();
    return std::nullopt;
  } catch (const CLI::CallForVersion& version) {
    help = absl::StrCat(version.what(), "\n");
    return std::nullopt;
  } catch (const CLI::Error& error) {
    return BadInput(error.what(), "; see '", options.command, " --help'");
  }
  if (cpu_set_t cores; options.jobs == 0)
    options.jobs = sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores) : 1;
  return options;
}

}  // namespace

absl::StatusOr<std::optional<Options>> ParseCommandLine(const std::vector<std::string>& arguments,
                                                        std::string& help) {
  absl::StatusOr<std::optional<Options>> options =
      Parse(arguments, Scope::NamedIn(arguments), help);
  if (options.ok() && options->has_value()) return options;
  return Parse(arguments, Scope::Everything(), help);
}

}  // namespace crashline::fuzz
