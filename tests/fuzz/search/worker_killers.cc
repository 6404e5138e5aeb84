// Targets that end the process that runs them.

#include <alloca.h>

#include "../../harness/targets/slots.h"

// The linker defines it.
extern "C" char end[];

namespace {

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
