// Small x86 programs in herdtools7's X86_64 and X86 formats, run on the shadow memory.

#ifndef CRASHLINE_SHADOW_PM_LITMUS_LITMUS_H_
#define CRASHLINE_SHADOW_PM_LITMUS_LITMUS_H_

#include <array>
#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "shadow_pm/abi.h"
#include "shadow_pm/log/model.h"

namespace crashline::litmus {

inline constexpr size_t kMaxFileBytes = size_t{1} << 20;
inline constexpr size_t kMaxThreads = 8;
inline constexpr size_t kMaxLocations = 32;
inline constexpr size_t kMaxInstructions = 60;  // In one thread.
inline constexpr int kMaxNesting = 50;
inline constexpr size_t kMaxStates = 2'000'000;

// A register or location may hold a location's address, which is this plus its index.
inline constexpr uint64_t kAddressBase = uint64_t{0x7add} << 48;

struct Operand {
  enum class Kind : uint8_t { kNumber, kRegister, kLocation, kPointer };

  Kind kind = Kind::kNumber;
  uint64_t value = 0;  // The number, or an index. A pointer's is its register's.

  bool is_memory() const { return kind >= Kind::kLocation; }
};

struct Statement {
  enum class Kind : uint8_t { kMove, kMoveNonTemporal, kExchange, kCompareExchange, kPersist };

  Kind kind = Kind::kMove;
  Instruction instruction = {};
  size_t bytes = 0;
  Operand source;
  Operand destination;
  int line = 0;
};

using Registers = std::array<uint64_t, 16>;

struct Thread {
  std::vector<Statement> statements;
  Registers registers = {};
};

struct Location {
  std::string name;
  uint64_t initial = 0;
  size_t word = 0;  // Its place in memory; eight words make a line.
};

struct Condition {
  enum class Kind : uint8_t { kRegister, kLocation, kNot, kAll, kAny };

  Kind kind = Kind::kAll;
  size_t thread = 0;
  size_t index = 0;
  uint64_t value = 0;
  std::vector<Condition> parts = {};
};

struct Program {
  std::string name;
  std::vector<Location> locations;
  std::vector<Thread> threads;
  Condition condition;
};

struct Outcomes {
  // Each has a value for each location, over crashes at any time.
  std::set<std::vector<uint64_t>> crash_states;
  // Of the runs without a crash.
  bool some_satisfy = false;
  bool all_satisfy = true;
};

absl::StatusOr<Program> Parse(absl::string_view text);
// ResourceExhausted says that it has more than kMaxStates states.
absl::StatusOr<Outcomes> Run(const Program& program, const shadow::Model& model);

}  // namespace crashline::litmus

#endif  // CRASHLINE_SHADOW_PM_LITMUS_LITMUS_H_
