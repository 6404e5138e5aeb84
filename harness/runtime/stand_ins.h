// What is known of the functions of each library. One is modelled, or is known to
// touch nothing but its arguments, or is refused.

#ifndef CRASHLINE_HARNESS_RUNTIME_STAND_INS_H_
#define CRASHLINE_HARNESS_RUNTIME_STAND_INS_H_

#include <cstdint>
#include <initializer_list>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace crashline::harness {

enum class CalleeKind : uint32_t {
  kUnresolved,
  kInstrumented,
  kHelper,  // Instrumented; its flushes belong to the caller.
  kStandIn,
  kFlushStandIn,  // Its flushes belong to the caller.
  kHeapStandIn,   // Also runs outside a simulation.
  kPure,          // Touches no memory that the target shares or persists.
  kBounded,       // Touches only what its footprint says; see BoundedCall.
  kForeign,       // Touches the objects that it is given, in ways unknown; see ForeignCode.
  kOutput,        // Only prints, and so is left out unless output is shown.
  kRefused,
};

// A stand-in for a function.
struct StandIn {
  template <typename Function>
  StandIn(const char* name, Function* function, CalleeKind kind = CalleeKind::kStandIn)
      : name(name), function(reinterpret_cast<void*>(function)), kind(kind) {}

  const char* name;
  void* function;
  CalleeKind kind;
};

using StandIns = std::vector<StandIn>;

StandIns Together(std::initializer_list<StandIns> groups);

// The class of some functions that have no model.
struct Rule {
  CalleeKind kind;
  // Of kBounded, the footprint. Of kRefused, the reason and a remedy, to follow "which".
  const char* detail;
  // With spaces between. A * stands for any text, and a name without one takes precedence.
  // A C++ function goes by its symbol, or by its scopes and name without templates.
  const char* names;
};

struct Library {
  // If there are any, the rules hold only for what these shared libraries export, and cover it all.
  std::vector<const char*> files = {};
  StandIns (*stand_ins)() = nullptr;
  absl::Span<const Rule> rules = {};

  // The rest may be null. This runs before each simulation, and fails if there can be none.
  absl::Status (*prepare)() = nullptr;
  // This runs first in each simulated process.
  void (*begin_process)() = nullptr;
  // For a call through a pointer: the name of the function that a stub of the library's stands for,
  // and the stand-in of a function that has no symbol. Each gives null for any other pointer.
  const char* (*name_of_stub)(const void* function) = nullptr;
  void* (*stand_in_of_unnamed)(void* function) = nullptr;
  // Runs the probe of a recovered process, and halts if recovery has left an object unreachable.
  void (*check_leaks)(absl::FunctionRef<void()> probe) = nullptr;
};

// The core knows the libraries only through this; see registry/libraries.cc.
const std::vector<Library>& AllLibraries();

// These call the members of Library that have their names.
absl::Status PrepareLibraries();
void BeginProcessInLibraries();
void CheckLeaksAround(absl::FunctionRef<void()> probe);

// The models of every library, by the names of their functions.
const absl::flat_hash_map<absl::string_view, StandIn>& StandInsByName();
// For a model that is built on another library's.
template <typename Function>
Function* StandInNamed(absl::string_view name) {
  return reinterpret_cast<Function*>(StandInsByName().at(name).function);
}

// A target runs millions of times, so by default it prints nothing.
void ShowTargetOutput(bool shown);
bool ShowsTargetOutput();

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_STAND_INS_H_
