// The parts of /proc that tell of the simulated machine and process. The rest is the real one.
#ifndef CRASHLINE_SHADOW_PM_POSIX_PROC_H_
#define CRASHLINE_SHADOW_PM_POSIX_PROC_H_

#include <map>
#include <optional>
#include <string>

#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

inline constexpr char kBootIdPath[] = "/proc/sys/kernel/random/boot_id";

// A power failure is a reboot, so each era has another.
std::string BootIdOf(uint64_t era);
// Nothing if the file keeps its real contents.
std::optional<std::string> ContentsInProc(absl::string_view path, uint64_t era,
                                          const shadow::Storage& storage);

// The same as the tree's, but /proc/self/fd has a link for each open descriptor.
Node ChildOf(Kernel& kernel, Node folder, absl::string_view name);
std::map<std::string, Node> ChildrenOf(Kernel& kernel, Node folder);
// What such a link leads to, whether or not that has a name. It is kNoNode for any other node.
Node OpenNodeBehind(Kernel& kernel, Node link);
// What a link of any kind reads as. It lasts until the next operation.
absl::string_view TextOfLink(Kernel& kernel, Node link);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_PROC_H_
