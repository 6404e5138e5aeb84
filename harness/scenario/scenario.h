#ifndef CRASHLINE_HARNESS_SCENARIO_SCENARIO_H_
#define CRASHLINE_HARNESS_SCENARIO_SCENARIO_H_

#include <cstdint>
#include <vector>

#include "crashline/call.h"
#include "harness/scenario/answers.h"
#include "harness/scenario/move.h"
#include "harness/scenario/warm_up.h"

namespace crashline::harness {

// The calls of each thread in one era.
using Workload = std::vector<std::vector<Call>>;

struct Schedule {
  enum class Strategy : uint8_t { kSteady, kRandom, kPct, kStall, kAim, kWindow };

  // These moves come first, and the strategy takes over where they end.
  std::vector<Move> script;
  Strategy strategy = Strategy::kSteady;
  uint64_t seed = 0;
  // A hash of the choices that the era met when the script was recorded, or 0.
  uint32_t fingerprint = 0;
  // A call that yields or sleeps may go on before other threads begin their next calls. Without
  // this they always begin first, so none could begin after that sleep.
  bool has_late_starts = false;

  bool operator==(const Schedule& other) const = default;
};

// The last `stores` stores to the cell at `address` did not persist.
struct Loss {
  uintptr_t address;
  uint32_t stores;

  bool operator==(const Loss& other) const = default;
};

struct Crash {
  enum class Kind : uint8_t {
    kNone,    // Only in the last era, which is then probed as it stands.
    kEvery,   // Only in the last era: no crash, and then each point in turn.
    kSeeded,  // The seed picks the point and the image.
    kPinned,
  };

  Kind kind = Kind::kNone;
  uint64_t seed = 0;
  // How many events of the era's history and persist log precede the crash.
  uint64_t moment = 0;
  std::vector<Loss> losses = {};

  bool operator==(const Crash& other) const = default;
};

// Every era but the first begins with recovery.
struct Era {
  Workload workload;
  Schedule schedule = {};
  Crash crash = {};
  uint64_t layout = 0;  // Of the blocks that it allocates; 0 leaves it to the settings.

  bool operator==(const Era& other) const = default;
};

enum class ProbeDepth : uint8_t {
  kLook,  // Asks for each key.
  kDeep,  // Then also deletes each, asks, inserts each and asks again.
  kFill,  // As kDeep, but before it deletes, it inserts the absent keys and asks again.
};

// Damage that a crash did may show only at the next resize. So a probe can go on with the warm-up's
// series: it inserts the next keys and looks at all, and then deletes the next and looks again.
struct Regrowth {
  uint32_t inserts = 0;
  uint32_t deletes = 0;

  uint32_t calls() const { return inserts + deletes; }
  bool operator==(const Regrowth& other) const = default;
};

struct ProbeShape {
  ProbeDepth depth = ProbeDepth::kLook;
  // It covers the keys up to this one, those of the calls, and the prefilled.
  int keys = 0;
  std::vector<uint64_t> asked = {};  // And these.
  // After a warm-up or a prefill: a seed, or 0, for more keys, from those that the eras move and
  // from the rest.
  uint64_t sample = 0;
  bool sweeps = false;         // It also looks at every key of the warm-up.
  bool skips_prefill = false;  // It covers only those prefilled keys that it has another reason to.
  Regrowth regrowth = {};      // Only after a warm-up.

  bool operator==(const ProbeShape& other) const = default;
};

// All the choices of a run. If the last era crashes, recovery and a probe follow.
struct Scenario {
  std::vector<Era> eras;
  ProbeShape probe = {};
  WarmUp warm_up = {};
  Answers answers = {};

  int Threads() const;
  int Calls() const;
  int Crashes() const;
  // Drops threads without calls, and renumbers the others in the scripts too.
  void DropIdleThreads();

  bool operator==(const Scenario& other) const = default;
};

// Upper bounds on the scenarios that a search tries.
struct Bounds {
  int threads = 4;
  int calls = 12;
  int keys = 4;
  int crashes = 2;
};

int CountCalls(const Workload& workload);

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_SCENARIO_H_
