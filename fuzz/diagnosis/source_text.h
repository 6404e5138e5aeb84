#ifndef CRASHLINE_FUZZ_DIAGNOSIS_SOURCE_TEXT_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_SOURCE_TEXT_H_

#include <string>
#include <vector>
#include "absl/strings/string_view.h"
#include "shadow_pm/abi.h"

namespace crashline::fuzz {

// The lines of a source file; none if it is not there any more.
const std::vector<std::string>& SourceOf(const Place& place);
// Its line without indentation or comment. It may be empty.
absl::string_view CodeAt(const Place& place);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_SOURCE_TEXT_H_
