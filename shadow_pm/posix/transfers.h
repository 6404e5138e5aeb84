// Reading, writing and sizing files.
#ifndef CRASHLINE_SHADOW_PM_POSIX_TRANSFERS_H_
#define CRASHLINE_SHADOW_PM_POSIX_TRANSFERS_H_

#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

// Returns 0 if it may be read.
int ErrorOfReading(Tree& tree, const Opening* opening);
bool AreVectorsSound(Caller& caller, const iovec* vectors, int count);
uint64_t OffsetOfWrite(Tree& tree, const Opening& opening, const Write& write);
// The result is negative if there is no such offset.
off_t OffsetFrom(Tree& tree, const Opening& opening, off_t offset, int whence);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_TRANSFERS_H_
