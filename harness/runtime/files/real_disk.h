// The real disk, which shows under the simulated files and is never changed. Each answer is
// remembered, so that all runs of a search get the same.
#ifndef CRASHLINE_HARNESS_RUNTIME_FILES_REAL_DISK_H_
#define CRASHLINE_HARNESS_RUNTIME_FILES_REAL_DISK_H_

#include <sys/stat.h>

#include <map>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "shadow_pm/disk/table.h"

namespace crashline::harness {

enum class Device : uint8_t { kNone, kNull, kZero, kRandom, kInput, kOutput };

struct RealNode {
  std::string path;
  shadow::Node parent;
  struct stat status = {};
  Device device = Device::kNone;
  bool is_in_memory = false;  // As /dev/shm is.
  std::string target = {};    // Of a symbolic link.

  std::optional<std::string> contents = {};
  int read_error = 0;
  std::map<std::string, shadow::Node, std::less<>> children =
      {};  // kNoNode for one that is absent.
  bool is_listed = false;
};

// Real nodes have numbers above the simulated ones.
inline constexpr shadow::Node kRootFolder = shadow::FileLayout::kMaxNodes;
constexpr bool IsReal(shadow::Node node) { return node >= kRootFolder; }

void ForgetRealDisk();
const RealNode& Real(shadow::Node node);
shadow::Node RealChild(shadow::Node folder, absl::string_view name);
// With its children all known.
const RealNode& ListedReal(shadow::Node folder);
// With its contents, or the error that reading them gave.
const RealNode& ReadReal(shadow::Node file);
shadow::Node RealWorkingFolder();

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_FILES_REAL_DISK_H_
