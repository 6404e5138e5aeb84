#ifndef CRASHLINE_TESTS_HARNESS_TARGETS_GENERATED_H_
#define CRASHLINE_TESTS_HARNESS_TARGETS_GENERATED_H_

#include <cstdint>

namespace generated {

// When an update of a structure in generated.cc goes wrong.
enum class Trigger : uint64_t {
  kNever,
  kValueAtUpdate,  // The first or second update has one certain value.
  kOrderOfValues,  // A value is greater than the last, or less.
  kMisses,         // The lock's count of misses has reached 2 or 3.
  // A removal follows an update by a thread with a greater address of this kind, or a lesser.
  kThreadLocal,
  kOwnBlock,
  kStack,
};
inline constexpr int kTriggers = 7;

struct Mutant {
  Trigger trigger = Trigger::kNever;
  // Random numbers for the details.
  uint64_t first = 0;
  uint64_t second = 0;
  uint64_t third = 0;
};

// Set it before a chain is made.
extern Mutant mutant;

}  // namespace generated

#endif  // CRASHLINE_TESTS_HARNESS_TARGETS_GENERATED_H_
