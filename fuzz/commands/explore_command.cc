#include "fuzz/cases/status_macros.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/search_report.h"

namespace crashline::fuzz {
namespace {

class ExploreCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    search_.Declare(flags, output());
    DeclareNoReduction(flags, no_reduction_);
  }

  CommandResult Run(const Invocation& invocation) override {
    ASSIGN_OR_RETURN(SearchOptions search, search_.ToOptions(/*is_exhaustive=*/true));
    search.reduces = !no_reduction_;
    return SearchAndReport(invocation, search_, search, {.is_exhaustive = true});
  }

 private:
  SearchFlags search_;
  bool no_reduction_ = false;
};

}  // namespace

const CommandInfo kExploreCommand = {"explore", "Search everything within the bounds",
                                     New<ExploreCommand>};

}  // namespace crashline::fuzz
