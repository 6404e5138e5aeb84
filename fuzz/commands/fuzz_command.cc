#include "fuzz/commands/fuzz_command.h"

#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/search_report.h"

namespace crashline::fuzz {

void FuzzCommand::Declare(Flags& flags) {
  search_.Declare(flags, output());
  fuzzing_.Declare(flags, search_.simulation);
  flags.Toggle("deep", deep_,
               "Also grow the structure, and fuzz where it splits, resizes or merges");
}

absl::StatusOr<SearchOptions> FuzzCommand::ToOptions() const {
  ASSIGN_OR_RETURN(SearchOptions search, search_.ToOptions(/*is_exhaustive=*/false));
  fuzzing_.ApplyTo(search);
  if (deep_.value_or(search.settings.target->info().options.deep))
    search.deep = {search_.simulation.bounds.keys, search_.simulation.bounds.calls};
  LimitFuzzing(search);
  return search;
}

CommandResult FuzzCommand::Run(const Invocation& invocation) {
  ASSIGN_OR_RETURN(const SearchOptions search, ToOptions());
  return SearchAndReport(invocation, search_, search,
                         {.lists_functions = fuzzing_.coverage, .can_go_deep = true});
}

const CommandInfo kFuzzCommand = {"fuzz", "Search for a violation, guided by coverage",
                                  New<FuzzCommand>};

}  // namespace crashline::fuzz
