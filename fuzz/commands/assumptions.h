#ifndef CRASHLINE_FUZZ_COMMANDS_ASSUMPTIONS_H_
#define CRASHLINE_FUZZ_COMMANDS_ASSUMPTIONS_H_

#include <string>
#include <vector>

#include "fuzz/search/search.h"

namespace crashline::fuzz {

// What an exhaustive search took for granted within its bounds, a sentence for each.
std::vector<std::string> AssumptionsOf(const SearchOptions& search, const SearchResult& result);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_ASSUMPTIONS_H_
