// Annotations for `pathway`; see docs/pathway.md. Each is an expression of type
// void, and without Crashline it is nothing at all.

#ifndef CRASHLINE_PATHWAY_H_
#define CRASHLINE_PATHWAY_H_

#include <cstdint>

#include "crashline/call.h"

// The thread's last access is the linearization point of its call, which will
// return `result`: a bool, a number or a crashline::Result.
#define CRASHLINE_LINEARIZES(result) CRASHLINE_INTERNAL_MARK(kLinearizes, nullptr, result)
// The thread's last access may turn out to be that point.
#define CRASHLINE_MAY_LINEARIZE() \
  CRASHLINE_INTERNAL_MARK(kMayLinearize, nullptr, ::crashline::Result())
// The last such access of this call was it.
#define CRASHLINE_LINEARIZED(result) CRASHLINE_INTERNAL_MARK(kLinearized, nullptr, result)
// The call only reads, and its result was legal at some moment while it ran.
#define CRASHLINE_HINDSIGHT() CRASHLINE_INTERNAL_MARK(kHindsight, nullptr, ::crashline::Result())
// The thread's last store is the persistency point of its call.
#define CRASHLINE_PERSISTS() CRASHLINE_INTERNAL_MARK(kPersists, nullptr, ::crashline::Result())

// For points that a helper may execute. The call claims a ticket, which is any
// address, and whichever thread executes the point names that ticket.
#define CRASHLINE_CLAIM(ticket, result) CRASHLINE_INTERNAL_MARK(kClaim, ticket, result)
#define CRASHLINE_LINEARIZES_FOR(ticket) \
  CRASHLINE_INTERNAL_MARK(kLinearizes, ticket, ::crashline::Result())
#define CRASHLINE_PERSISTS_FOR(ticket) \
  CRASHLINE_INTERNAL_MARK(kPersists, ticket, ::crashline::Result())

// NOLINTNEXTLINE(modernize-concat-nested-namespaces): C++11.
namespace crashline {
namespace internal {

enum class Mark : uint8_t {
  kLinearizes,
  kLinearized,
  kPersists,
  kHindsight,
  kMayLinearize,
  kClaim,
  kArgumentsFollow  // Their loads are not the access that the annotation means.
};

inline Result AsResult(Result result) { return result; }
inline Result AsResult(bool result) { return Result::Bool(result); }
template <typename Number>
Result AsResult(Number result) {
  return Result::Number(result);
}

}  // namespace internal
}  // namespace crashline

extern "C" __attribute__((nothrow)) void crashline_rt_mark(crashline::internal::Mark mark,
                                                           const volatile void* ticket,
                                                           crashline::Result result);

#ifdef CRASHLINE_INSTRUMENTED
#define CRASHLINE_INTERNAL_MARK(mark, ticket, result)                        \
  (crashline_rt_mark(::crashline::internal::Mark::kArgumentsFollow, nullptr, \
                     ::crashline::Result()),                                 \
   crashline_rt_mark(::crashline::internal::Mark::mark, ticket,              \
                     ::crashline::internal::AsResult(result)))
#else
#define CRASHLINE_INTERNAL_MARK(mark, ticket, result) \
  static_cast<void>(sizeof(ticket) + sizeof(result))
#endif

#endif  // CRASHLINE_PATHWAY_H_
