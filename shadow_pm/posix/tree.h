// The one tree that a target sees: its own files, over the real disk. A real node that the target
// changes gets a simulated one to stand in for it.
#ifndef CRASHLINE_SHADOW_PM_POSIX_TREE_H_
#define CRASHLINE_SHADOW_PM_POSIX_TREE_H_

#include <map>
#include <string>

#include "shadow_pm/disk/names.h"
#include "shadow_pm/posix/caller.h"
#include "shadow_pm/posix/real_disk.h"

namespace crashline::posix {

inline constexpr int64_t kNanosecondsPerSecond = 1'000'000'000;

class Tree {
 public:
  // In an inode's mode, above the bits that a program sees: it outlives a crash even in /dev/shm.
  static constexpr uint32_t kPoolMark = 1 << 16;
  // By which one era finds its own copy of a real node that lies in memory.
  static uint64_t KeyInEra(Node real, uint64_t era) { return (era + 1) << 32 | real; }

  Tree(Caller& caller, shadow::Names& names, RealDisk& real)
      : caller_(caller), names_(names), real_(real) {}

  shadow::Names& names() { return names_; }
  shadow::Contents& contents() { return names_.contents(); }
  shadow::Changes& changes() { return names_.changes(); }
  const shadow::Storage& storage() { return changes().storage(); }
  RealDisk& real() { return real_; }

  // Returns the simulated node that is this one or stands in for it, or else kNoNode.
  Node SimulatedFor(Node node);
  // The same, but it makes a copy if there is none.
  Node Own(Node node);
  // Returns a node that was just made. It refuses if there was no room for it.
  Node Checked(Node made);

  // Gives a node that was just made its times, and the device of its folder.
  void NoteMade(Node own, Node folder);
  // Sets the node's time of modification to now.
  void NoteModified(Node own);
  // A time as a node keeps it.
  int64_t StoredTime(const timespec& time);

  // The st_dev and st_ino of a node.
  dev_t FileSystemOf(Node node);
  ino_t NumberOf(Node node);
  mode_t ModeOf(Node node);
  Device DeviceOf(Node node) { return IsReal(node) ? real_.At(node).device : Device::kNone; }
  uint64_t SizeOf(Node node);
  absl::string_view TargetOf(Node link);
  // The bytes of a regular file last until the next change.
  absl::string_view BytesOf(Node file, uint64_t offset, uint64_t most);
  const RealNode& LoadReal(Node file);

  Node ChildOf(Node folder, absl::string_view name);
  // Returns kNoNode if the folder was removed.
  Node ParentOf(Node folder);
  std::map<std::string, Node> ChildrenOf(Node folder);
  std::string PathOf(Node folder);
  std::string PathOf(Node folder, absl::string_view name);
  std::string LastPathOf(Node node);

  // A name for people. It is relative if the node lies below the real working folder.
  std::string ShortPathOf(Node node);
  // The same, but empty unless a report may need it.
  std::string WordFor(Node node);
  std::string WordFor(Node folder, absl::string_view name);

 private:
  // The tree knows a copy by the real node that it replaces, and any other node as itself.
  Node OriginOf(Node node);
  uint64_t KeyOf(Node real);
  std::string Shortened(const std::string& path);
  const shadow::Entry* NameOfFolder(Node folder);

  Caller& caller_;
  shadow::Names& names_;
  RealDisk& real_;
};

// Returns "verb first middle second", or nothing if `first` is empty.
std::string Sentence(absl::string_view verb, const std::string& first,
                     absl::string_view middle = "", const std::string& second = "");

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_TREE_H_
