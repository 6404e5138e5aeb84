// Loading the shared libstdc++ takes longer than finding most bugs, so a program gets the
// static one where it can. It cannot if other code may bring the shared one into the
// process, as the two would not share their state.

#ifndef CRASHLINE_FUZZ_CXX_LIBRARY_H_
#define CRASHLINE_FUZZ_CXX_LIBRARY_H_

#include <string>
#include <vector>

namespace crashline::fuzz {

// `arguments` are Clang's, for a link. When in doubt it says no.
bool AllowsStaticCxxLibrary(const std::vector<std::string>& arguments);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_CXX_LIBRARY_H_
