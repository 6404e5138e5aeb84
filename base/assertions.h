// Assertions of Crashline's own invariants. A broken one gives exit status 2, and no verdict.

#ifndef CRASHLINE_BASE_ASSERTIONS_H_
#define CRASHLINE_BASE_ASSERTIONS_H_

#include <cstdio>
#include <cstdlib>

#define CRASHLINE_TEXT_OF(line) #line
#define CRASHLINE_PLACE_OF(line) __FILE_NAME__ ":" CRASHLINE_TEXT_OF(line)

// For a condition that is cheap enough to be checked in every run.
#define CRASHLINE_ASSERT(condition)   \
  (__builtin_expect(!!(condition), 1) \
       ? static_cast<void>(0)         \
       : ::crashline::FailAssertion("'" #condition "' is false at " CRASHLINE_PLACE_OF(__LINE__)))

// For one that is not. It is checked if the environment has CRASHLINE_AUDIT.
#define CRASHLINE_AUDIT(condition) \
  (::crashline::kAudits ? CRASHLINE_ASSERT(condition) : static_cast<void>(0))

namespace crashline {

// Tells of a broken invariant, and ends the process. `what` names the condition and its place.
using AssertionHandler = void (*)(const char* what);

// The commands install one that also saves the case.
inline AssertionHandler assertion_handler = nullptr;

// Whether the costly assertions run. The tests set this variable.
inline const bool kAudits = std::getenv("CRASHLINE_AUDIT") != nullptr;

// It never aborts: on a target's thread, that would be taken for a finding.
[[noreturn, gnu::cold, gnu::noinline]] inline void FailAssertion(const char* what) {
  if (assertion_handler != nullptr) assertion_handler(what);
  std::fprintf(stderr, "crashline: a fault in Crashline itself, not in the target: %s\n", what);
  std::_Exit(2);
}

}  // namespace crashline

#endif  // CRASHLINE_BASE_ASSERTIONS_H_
