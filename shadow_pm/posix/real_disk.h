// The real disk, which shows under the simulated files and is never changed. Each answer is
// remembered, so that all runs of a search get the same.
#ifndef CRASHLINE_SHADOW_PM_POSIX_REAL_DISK_H_
#define CRASHLINE_SHADOW_PM_POSIX_REAL_DISK_H_

#include <sys/stat.h>

#include <deque>
#include <map>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "shadow_pm/posix/caller.h"

namespace crashline::posix {

enum class Device : uint8_t { kNone, kNull, kZero, kRandom, kInput, kOutput };

struct RealNode {
  std::string path;
  Node parent;
  struct stat status = {};
  Device device = Device::kNone;
  bool is_in_memory = false;  // It lies under /dev/shm.
  std::string target = {};    // Where a symbolic link leads.
  int descriptor = -1;        // Of a link in /proc/self/fd, which leads to what that has open.

  std::optional<std::string> contents = {};
  int read_error = 0;
  // A name that is known to be absent has kNoNode.
  std::map<std::string, Node, std::less<>> children = {};
  bool is_listed = false;
};

// Real nodes have numbers above the simulated ones.
inline constexpr Node kRootFolder = FileLayout::kMaxNodes;
constexpr bool IsReal(Node node) { return node >= kRootFolder; }

class RealDisk {
 public:
  const RealNode& At(Node node) { return Known(node); }
  Node Child(Node folder, absl::string_view name);
  // Returns the folder with all its children known.
  const RealNode& Listed(Node folder);
  // Returns the file with its contents, or with the error that reading them gave.
  const RealNode& Loaded(Node file);
  Node WorkingFolder();
  // These make up parts of /proc; see proc.h.
  Node LinkToDescriptor(Node folder, int descriptor);
  void SetContents(Node file, std::string contents);

 private:
  RealNode& Known(Node node);
  Node Add(std::string path, Node parent);

  std::deque<RealNode> nodes_;
  Node working_folder_ = kNoNode;
};

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_REAL_DISK_H_
