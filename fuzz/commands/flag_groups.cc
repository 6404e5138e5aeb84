#include "fuzz/commands/flag_groups.h"

#include <sched.h>
#include <algorithm>
#include <nlohmann/json.hpp>

#include "fuzz/cases/status_macros.h"
#include "fuzz/report/table.h"
#include "fuzz/search/watch_board.h"
#include "harness/process/memory/address_space.h"
#include "harness/runtime/site_list.h"
#include "oracles/checker/checker.h"
#include "shadow_pm/memory/models.h"

namespace crashline::fuzz {

std::string DescribeBounds(const harness::Bounds& bounds) {
  return absl::StrCat(Count(bounds.threads, "thread"), ", ", Count(bounds.calls, "call"), ", ",
                      Count(bounds.keys, "key"), ", ", Count(bounds.crashes, "crash", "crashes"));
}

Json ToJson(const harness::Bounds& bounds) {
  return {{"threads", bounds.threads},
          {"calls", bounds.calls},
          {"keys", bounds.keys},
          {"crashes", bounds.crashes}};
}

void DeclareModel(Flags& flags, std::optional<std::string>& model) {
  std::string names;
  for (const shadow::Model* each : shadow::AllModels())
    absl::StrAppend(&names, names.empty() ? "" : ", ", each->name(),
                    names.empty() ? " (default)" : "");
  flags.Text("--model", "NAME", model, names);
}

void DeclareCriterion(Flags& flags, std::optional<std::string>& criterion) {
  flags.Text("--criterion", "NAME", criterion,
             "durable (default; also called strict), durable-late or buffered");
}

void JobsFlag::Declare(Flags& flags) {
  flags.Number("--jobs", given, 0, kMaxJobs, "Worker processes; 0 for one on each core");
}

int JobsFlag::Count() const {
  if (given != 0) return given;
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

void BoundsFlags::Declare(Flags& flags, int max_calls, int max_crashes) {
  flags.Number("--threads", threads, 1, harness::kMaxWorkers, "At most this many threads");
  flags.Number("--calls", calls, 0, max_calls,
               "At most this many calls, of all threads and eras together");
  flags.Number("--keys", keys, 1, kMaxKeys, "Keys from 1 up to this");
  flags.Number("--crashes", crashes, 0, max_crashes, "At most this many crashes");
}

harness::Bounds BoundsFlags::Or(harness::Bounds defaults) const {
  return {threads.value_or(defaults.threads), calls.value_or(defaults.calls),
          keys.value_or(defaults.keys), crashes.value_or(defaults.crashes)};
}

void RuleFlags::Declare(Flags& flags) {
  DeclareModel(flags, model);
  flags.Text("--storage", "NAME", storage,
             "What lies under files: dax or disk (default: the target's, or else dax)");
  flags.Text("--compiler", "NAME", compiler,
             "as-built (default), or any: plain stores may also tear and move");
  DeclareCriterion(flags, criterion);
}

absl::Status RuleFlags::ApplyTo(harness::Settings& settings) const {
  if (model) {
    ASSIGN_OR_RETURN(settings.model, shadow::FindModel(*model));
  }
  if (storage) {
    ASSIGN_OR_RETURN(settings.storage, shadow::FindStorage(*storage));
  }
  if (compiler) {
    ASSIGN_OR_RETURN(settings.compiler, harness::FindCompiler(*compiler));
  }
  if (criterion) {
    ASSIGN_OR_RETURN(settings.criterion, oracle::FindCriterion(*criterion));
  }
  return absl::OkStatus();
}

void PlacementFlags::Declare(Flags& flags) {
  flags.List("--drop", "SITE", drop, "Leave out a site's flushes, fences and syncs");
  flags.List("--clwb", "SITE", clwb, "Turn a site's flushes into clwb and sfence");
  flags.List("--clwb-unfenced", "SITE", clwb_unfenced,
             "Turn a site's flushes into clwb, with no fence");
  flags.List("--insert", "INSERTION", insert, "Add a flush, fence or sync, as `repair` writes it");
}

void PlacementFlags::DeclareKeep(Flags& flags) {
  flags.List("--keep", "SITE", keep, "Put back a site that the case drops or changes");
}

absl::Status PlacementFlags::ApplyTo(harness::Settings& settings) const {
  using harness::Treatment;
  const std::pair<const std::vector<std::string>*, Treatment> changes[] = {
      {&clwb, Treatment::kClwbFenced},
      {&clwb_unfenced, Treatment::kClwbUnfenced},
      {&drop, Treatment::kDrop},
      {&keep, Treatment::kAsWritten}};
  for (const auto& [names, treatment] : changes) {
    for (const std::string& name : *names) {
      ASSIGN_OR_RETURN(const std::string site, harness::FindSite(*settings.target, name));
      settings.placement[site] = treatment;
      if (treatment == Treatment::kAsWritten) settings.placement.erase(site);
    }
  }
  for (const std::string& insertion : insert)
    RETURN_IF_ERROR(harness::AddInsertion(*settings.target, insertion, settings.insertions));
  return absl::OkStatus();
}

void SimulationFlags::Declare(Flags& flags) {
  bounds.Declare(flags);
  rules.Declare(flags);
  placement.Declare(flags);
  flags.Number("--prefill", prefill, 0, kMaxPrefill, "Insert this many even keys first, once");
  DeclarePoolSize(flags);
  flags.Number("--max-steps", max_steps, harness::kLeastMaxSteps, UINT64_MAX >> 8,
               "Steps that a call or a recovery may take");
}

void SimulationFlags::DeclarePoolSize(Flags& flags) {
  flags.Size("--pool-size", pool_size, harness::kPool.bytes,
             "The pool's size, as in 4096, 64M or 1G");
}

void SimulationFlags::DeclareSeed(Flags& flags) {
  flags.Number("--seed", seed, 0, UINT64_MAX, "The same seed gives the same run (default 1)");
}

absl::StatusOr<harness::Settings> SimulationFlags::SettingsFor(const std::string& target) const {
  harness::Settings settings = {.pool_size = pool_size, .prefill = prefill, .max_steps = max_steps};
  ASSIGN_OR_RETURN(settings.target, harness::FindTarget(target));
  RETURN_IF_ERROR(settings.target->CheckUsable());
  RETURN_IF_ERROR(rules.ApplyTo(settings));
  RETURN_IF_ERROR(placement.ApplyTo(settings));
  if (settings.target->info().options.heap_is_pool) settings.layout = std::max<uint64_t>(seed, 1);
  return settings;
}

harness::Bounds SimulationFlags::FuzzingBounds() const {
  harness::Bounds defaults;
  // The prefilled keys are the even ones, and a workload should reach them all.
  defaults.keys += 2 * prefill;
  return bounds.Or(defaults);
}

void ShrinkFlags::DeclareSeconds(Flags& flags) {
  flags.Duration("--shrink-seconds", seconds,
                 "Cut shrinking and advice short after this long (default 10)");
}

}  // namespace crashline::fuzz
