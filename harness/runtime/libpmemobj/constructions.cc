#include "harness/runtime/libpmemobj/constructions.h"

namespace crashline::harness::pmemobj {
namespace {

PROCESS_VARIABLE(ByThread<Construction>, constructions);

// Cases of the old rules let a constructor do anything.
bool IsConstructingIn(const Pool& pool) {
  return pool.file.Contains(Construction::Own().object.begin) && !Here().answers.has_old_rules();
}

}  // namespace

Construction& Construction::Own() { return constructions[Here().threads.running_id()]; }

void Construction::CheckMayAllocate(const Pool& pool) {
  if (IsConstructingIn(pool))
    Fatal(
        "a hang of libpmemobj, as a constructor allocates while the library holds the allocator's "
        "lock for it");
}

void Construction::NoteNewLog(const Pool& pool) {
  if (IsConstructingIn(pool)) Keep(Own().has_wiped_log, true);
}

}  // namespace crashline::harness::pmemobj
