#include "harness/process/steps/sharing.h"

#include <dlfcn.h>

#include <algorithm>
#include <cerrno>

#include "absl/strings/str_cat.h"

namespace crashline::harness {
namespace {

// Data of a shared library, such as std::cout's flags, or errno.
bool BelongsToLibrary(uintptr_t address) {
  Dl_info library;
  constexpr uintptr_t kThreadLocalReach = 16 * kPageBytes;
  return address - reinterpret_cast<uintptr_t>(&errno) + kThreadLocalReach <
             2 * kThreadLocalReach ||
         dladdr(reinterpret_cast<void*>(address), &library) != 0;
}

}  // namespace

Reach Sharing::ReachOutsideHeaps(uintptr_t address) {
  if (!kStacks.Contains(address))
    return Globals().Contains(address) ? Reach::kShared : Reach::kPrivate;
  const int owner = StackOwner(address);
  Thread& thread = machine_.threads[owner];
  if (owner != machine_.threads.running_id() && !thread.stack_is_shared) {
    // The owner's stores to its stack have overtaken those in its buffer.
    machine_.memory.DrainAll(owner);
    machine_.threads.NoteUnseenStep();
    thread.stack_is_shared = true;
  }
  return thread.stack_is_shared ? Reach::kSharedStack : Reach::kPrivate;
}

void Sharing::CheckStrayWrite(uintptr_t address, size_t size) {
  if (std::any_of(state_.allowed.begin(), state_.allowed.end(),
                  [address](Area area) { return area.Contains(address); }))
    return;
  // A wild pointer faults here, as it would in the target.
  static_cast<void>(*reinterpret_cast<volatile const char*>(address));
  if (BelongsToLibrary(address)) return;
  machine_.scheduler.Halt(
      Stop::Kind::kRefused,
      absl::StrCat(
          "a store of ", size,
          " bytes to memory that uninstrumented code allocated, which a crash could not reset"));
}

}  // namespace crashline::harness
