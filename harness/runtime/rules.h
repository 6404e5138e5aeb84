// Finds the rule for a function that has no model.

#ifndef CRASHLINE_HARNESS_RUNTIME_RULES_H_
#define CRASHLINE_HARNESS_RUNTIME_RULES_H_

#include <string>

#include "harness/runtime/stand_ins.h"

namespace crashline::harness {

// Null if the library has no rule for this symbol.
const Rule* FindRule(const Library& library, absl::string_view symbol);

// Null for a function of the user's own libraries. `function` is where the call would go.
const Rule* RuleForCall(void* function, const char* symbol);

// glibc's __close, __read_chk and __isoc99_sscanf are other names of close, read and sscanf.
absl::string_view PublicName(absl::string_view symbol);

// For example "std::basic_ios::clear". Empty unless the symbol is a C++ one.
std::string ScopedName(absl::string_view symbol);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_RULES_H_
