// Targets that could harm the process that runs them.

#include <alloca.h>

#include <sstream>

#include "../../harness/targets/slots.h"

// The linker defines it.
extern "C" char end[];

namespace {

// A stream is uninstrumented code, and here an exception is under way when it first runs.
template <bool kBroken>
struct CallsOut : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    try {
      throw value;
    } catch (uint64_t thrown) {
      std::stringstream text;
      text << thrown;
      text >> value;
    }
    slot.words[0] = value;
    if (!kBroken) _mm_clflush(&slot);
  }
};
TWINS("calls-out", CallsOut);

struct LosesItsStack : Plainly {
  static void Set(Slot& slot, uint64_t value) {
    *static_cast<volatile uint64_t*>(alloca((uint64_t{1} << 45) + value)) = value;
    Plainly::Set(slot, value);
  }
};
SLOTS_TARGET("loses-its-stack", LosesItsStack);

char table[8];

// Crashline's own variables come after the target's.
struct OverrunsAGlobal : Plainly {
  static void Set(Slot& /*slot*/, uint64_t /*value*/) {
    for (volatile char* byte = table; byte != end; ++byte) *byte = 1;
  }
};
SLOTS_TARGET("overruns-a-global", OverrunsAGlobal);

}  // namespace
