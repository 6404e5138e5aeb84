#include "fuzz/commands/assumptions.h"

#include "absl/strings/str_cat.h"
#include "harness/explorer/enumeration.h"

namespace crashline::fuzz {

std::vector<std::string> AssumptionsOf(const SearchOptions& search, const SearchResult& result) {
  const harness::Settings& settings = search.settings;
  std::vector<std::string> all = {
      "Each probe looked at the keys once; fuzz's probes also change them."};
  if (harness::ValuesPerCall(*settings.target) != 0)
    all.emplace_back("A scenario with N values had the values 1 to N, in every order.");
  if (result.took_values_for_alike)
    absl::StrAppend(&all.back(), " Beyond ", harness::kAllValueOrdersUpTo.threads, " threads or ",
                    harness::kAllValueOrdersUpTo.calls,
                    " calls, values were taken for interchangeable and had one order.");
  if (result.took_threads_for_alike)
    all.emplace_back(
        "Threads were taken for interchangeable, as none was seen to use its identity or an "
        "address of its own.");
  if (settings.target->info().options.heap_is_pool)
    all.emplace_back("All blocks that the calls allocated began at one offset in their lines.");
  if ((result.open_matters & SetOf(harness::Matter::kFreshBytes)) != 0)
    all.emplace_back("New blocks held one pattern of bytes, which was not zeros.");
  if ((result.open_matters & SetOf(harness::Matter::kListingOrder)) != 0)
    all.emplace_back("Folders were listed in rising and in falling order only.");
  if (result.met_spin_loop)
    all.emplace_back(
        "A loop that reads nothing new, or sleeps, was interleaved for its first laps only.");
  if (result.skipped_orders)
    all.push_back(absl::StrCat(
        settings.compiler == harness::Compiler::kAny ? "Plain, wide" : "Wide",
        " and non-temporal stores were tried in some of their orders only; fuzz draws from all."));
  return all;
}

}  // namespace crashline::fuzz
