// An alias is a real mapping of the host that shows a file's memory at a second address, so that
// loads and uninstrumented code need no look-up. Aliases follow the MappingTable. Most outlast
// their run, as the next one will map the same again and a system call costs as much as a recovery.

#ifndef CRASHLINE_HARNESS_PROCESS_MEMORY_ALIASES_H_
#define CRASHLINE_HARNESS_PROCESS_MEMORY_ALIASES_H_

#include "harness/process/memory/address_space.h"
#include "shadow_pm/disk/contents.h"

namespace crashline::harness {

// Gives each mapping of a file its alias, and makes the other aliases fault. It may spare those in
// `window` that are far from `changed`, as the process has no pointer to them. False if the host
// has no room.
bool UpdateAliases(const shadow::Contents& contents, Area window, Area changed);
// Whether the host has nothing but aliases there. Call UpdateAliases afterwards.
bool HostHasRoomAt(Area area);
// Whether one alias covers it all, so that the host need not be asked.
bool HasAliasAt(Area area);
// Between runs, the volatile heap must be plain memory, or resetting it would write to files.
void RemoveAliasesFromHeap();
void ProtectAliases(int protection);

// These remove all aliases. The first keeps the files' bytes, and the second may lose them.
void DetachAliases(const shadow::Contents& contents);
void DiscardAliases();

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_MEMORY_ALIASES_H_
