// The syncs that are a part of other operations.
#ifndef CRASHLINE_SHADOW_PM_POSIX_SYNCS_H_
#define CRASHLINE_SHADOW_PM_POSIX_SYNCS_H_

#include <cstdint>

#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

// Ends a write under O_DSYNC or the like. It covers the size, and the pages that the write touched.
void SyncWritten(Kernel& kernel, Node own, uint64_t offset, uint64_t size);
// Where the sync of a file keeps its name, so does a mapping of it.
void SyncForMapping(Kernel& kernel, Node node);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_SYNCS_H_
