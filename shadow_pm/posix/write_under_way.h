// Linux copies a write bit by bit, and a reader takes no lock against it.
//
// The file gets the whole write at once, so that no crash tears a sector. The writer then pauses a
// few times, and meanwhile readers are shown the old bytes and size beyond the point that the copy
// has reached. A call that would wait for the write, such as another write or a sync, ends it.
#ifndef CRASHLINE_SHADOW_PM_POSIX_WRITE_UNDER_WAY_H_
#define CRASHLINE_SHADOW_PM_POSIX_WRITE_UNDER_WAY_H_

#include <cstdint>

#include "absl/container/inlined_vector.h"
#include "absl/strings/string_view.h"
#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

// The rising offsets at which a copy pauses.
using PauseOffsets = absl::InlinedVector<uint64_t, 3>;

// Call the first before the file changes, and the second afterwards.
PauseOffsets BeginWrite(Kernel& kernel, const Write& write, const Opening& opening,
                        uint64_t offset);
void PauseWithinWrite(Kernel& kernel, const Write& write, const PauseOffsets& offsets);

// From now on, readers see all of any write that is under way.
void EndWrite(Kernel& kernel);
// The same, if that write moves this opening's offset. Linux has a lock for the offset.
void WaitForOffset(Kernel& kernel, const Opening& opening);

// As Tree::SizeOf and Tree::BytesOf, but as a reader sees them.
uint64_t VisibleSizeOf(Kernel& kernel, Node node);
absl::string_view VisibleBytesOf(Kernel& kernel, Node file, uint64_t offset, uint64_t most);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_WRITE_UNDER_WAY_H_
