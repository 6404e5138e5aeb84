// This is not instrumented, so that its assertion breaks just as one in Crashline would.

#include <cstdlib>
#include <cstring>

#include "base/assertions.h"

// The environment names the one place at which it breaks, if any.
extern "C" void Reach(const char* place) {
  const char* broken_place = std::getenv("BROKEN_PLACE");
  CRASHLINE_ASSERT(broken_place == nullptr || std::strcmp(place, broken_place) != 0);
}
