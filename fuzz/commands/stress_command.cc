#include <nlohmann/json.hpp>

#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/flag_groups.h"
#include "fuzz/report/history_report.h"
#include "fuzz/report/table.h"
#include "harness/native/stress.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

constexpr harness::Bounds kStressBounds = {.threads = 4, .calls = 20'000, .keys = 8, .crashes = 10};
constexpr int kDefaultKills = 100;

std::string DescribeCounts(const harness::StressCounts& counts) {
  return absl::StrCat(Count(counts.kills, "kill"), " (", counts.kills_in_calls, " cut off a call, ",
                      counts.kills_in_recovery, " a recovery), ", Count(counts.calls, "call"));
}

void ReportFailure(const Invocation& invocation, const harness::Target& target,
                   const harness::StressResult& result) {
  const oracle::RecordedHistory history = {result.history};
  const std::string summary =
      result.refusal ? RefusalSentence(target.spec(), history, *result.refusal) : result.trouble;
  invocation.json["summary"] = summary;
  invocation.console.Print("\n" + (result.refusal
                                       ? RefusalReport(target.spec(), oracle::Criterion::kDurable,
                                                       history, *result.refusal)
                                       : "VIOLATION: " + summary + ".\n"));
  const absl::StatusOr<std::string> path =
      WriteNewFile(absl::StrCat(invocation.output.out, "/", FileNameFor(target.name()), "-stress"),
                   ".jsonl", FormatHistory(result.history, target.spec()));
  if (!path.ok()) return invocation.console.Warn(path.status().message());
  invocation.json["history"] = *path;
  invocation.console.Print(
      absl::StrCat("\nThe history is in ", *path,
                   ". Real threads do not replay; `fuzz` finds cases that do.\n"));
}

class StressCommand final : public Command {
 public:
  Supervision supervision() const override { return Supervision::kNone; }

  void Declare(Flags& flags) override {
    flags.Target(target_);
    simulation_.bounds.Declare(flags, /*max_calls=*/1'000'000, /*max_crashes=*/1000);
    simulation_.placement.Declare(flags);
    simulation_.DeclareSeed(flags);
    flags.Duration("--seconds", seconds_, "Stop after this long");
    flags.Number("--kills", kills_, 1, INT32_MAX, "How often to kill it (default 100)");
    flags.Text("--pool", "PATH", pool_,
               "A new file, a folder to make one in, or a zeroed DAX device");
    simulation_.DeclarePoolSize(flags);
    output().DeclareOut(flags);
  }

  CommandResult Run(const Invocation& invocation) override {
    harness::StressOptions stress = {.settings = {},
                                     .bounds = simulation_.bounds.Or(kStressBounds),
                                     .kills = kills_.value_or(seconds_ ? INT32_MAX : kDefaultKills),
                                     .seed = simulation_.seed,
                                     .pool_path = pool_};
    if (stress.bounds.crashes == 0)
      return BadInput("stress kills the target, so --crashes must be at least 1");
    ASSIGN_OR_RETURN(stress.settings, simulation_.SettingsFor(target_));
    const harness::TimeLimit limit(seconds_);
    stress.on_progress = [&](const harness::StressCounts& counts) {
      invocation.console.Status(DescribeCounts(counts));
    };
    invocation.console.Print(absl::StrCat(
        "Stressing ", stress.settings.target->name(), " on ",
        Count(stress.bounds.threads, "real thread"), ": up to ", Count(stress.bounds.calls, "call"),
        " on ", Count(stress.bounds.keys, "key"), " between kills, and ",
        Count(stress.bounds.crashes, "kill"), " for each fresh pool.\n",
        "A kill loses no cache contents, so this tests concurrency and recovery, and not "
        "flushes.\n"));
    ASSIGN_OR_RETURN(const harness::StressResult result, harness::Stress(stress));

    const harness::StressCounts& counts = result.counts;
    invocation.console.Print(absl::StrCat(
        DescribeCounts(counts), ".",
        result.is_real_pmem ? ""
                            : " The pool is not persistent memory, so any speed here is DRAM's.",
        "\n"));
    invocation.json.update({{"kills", counts.kills},
                            {"kills_in_calls", counts.kills_in_calls},
                            {"kills_in_recovery", counts.kills_in_recovery},
                            {"calls_made", counts.calls},
                            {"executions", counts.kills},
                            {"recoveries", counts.recoveries},
                            {"is_pmem", result.is_real_pmem},
                            {"bounds", ToJson(stress.bounds)}});
    if (result.refusal || !result.trouble.empty()) {
      ReportFailure(invocation, *stress.settings.target, result);
      return Outcome::kViolation;
    }
    const std::string gap = harness::WasInterrupted() ? harness::kInterrupted : result.gap;
    if (!gap.empty()) invocation.json["gap"] = gap;
    invocation.console.Print(gap.empty() ? "No violation.\n"
                                         : absl::StrCat("Inconclusive: ", gap, ".\n"));
    return gap.empty() ? Outcome::kNone : Outcome::kInconclusive;
  }

 private:
  std::string target_;
  SimulationFlags simulation_;
  std::optional<double> seconds_;
  std::optional<int> kills_;
  std::string pool_;
};

}  // namespace

const CommandInfo kStressCommand = {"stress", "Kill and recover the target on real threads",
                                    New<StressCommand>};

}  // namespace crashline::fuzz
