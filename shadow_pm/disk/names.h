#ifndef CRASHLINE_SHADOW_PM_DISK_NAMES_H_
#define CRASHLINE_SHADOW_PM_DISK_NAMES_H_

#include <initializer_list>

#include "absl/functional/function_ref.h"
#include "shadow_pm/disk/contents.h"

namespace crashline::shadow {

// Folders and what they hold, and what a crash may leave of that; see docs/files.md. It checks
// nothing: its caller knows what is an error. A `text` goes into the log's notes.
class Names {
 public:
  struct Name {
    Node folder;
    absl::string_view text;
  };

  Names(Changes& changes, Contents& contents) : changes_(changes), contents_(contents) {}

  Changes& changes() { return changes_; }
  Contents& contents() { return contents_; }
  const Inode& InodeOf(Node node) const { return changes_.table().inodes[node]; }
  // kNoNode if the folder never had the name, and kRemoved if it has no longer.
  Node Find(Name name) const;
  // Visits each entry that Find knows of.
  void ForEachEntry(Node folder, absl::FunctionRef<void(const Entry&)> visit) const;
  // Visits the entries that name the node now.
  void ForEachName(Node node, absl::FunctionRef<void(const Entry&)> visit) const;

  // These have no name yet. Each is kNoNode if there is no room.
  Node NewFile(uint32_t mode, absl::FunctionRef<bool(Node)> is_open);
  Node NewFolder(uint32_t mode);
  Node NewSymbolicLink(uint32_t mode, absl::string_view target);
  bool is_nearly_full() const;

  // A copy takes the place of a node of a file system underneath. Keys lie above all nodes.
  Node FindCopy(uint64_t key) const;
  void SetCopy(uint64_t key, Node node, uint32_t origin);

  void Create(Name name, Node node, std::string text);
  void Link(Name from, Name to, Node node, std::string text);
  void Remove(Name name, Node node, std::string text);
  // If `exchanges`, what `to` named gets the name `from`.
  void Rename(Name from, Name to, Node node, Node replaced, bool exchanges, std::string text);

  // Makes the changes that a sync of this file or folder covers durable, and those that they need.
  // Returns false if they were.
  bool Sync(Node node);
  // Whether that has any work.
  bool NeedsSync(Node node) const;
  // The same two, for the changes that keep their order among each other.
  bool SyncOrdered();
  bool has_unsynced_ordered() const;

 private:
  struct Binding {
    Name name;
    Node node;
  };
  using Lines = absl::InlinedVector<uintptr_t, 12>;

  const Entry*& BucketOf(uint64_t folder, absl::string_view name) const;
  const Entry* FindEntry(uint64_t folder, absl::string_view name) const;
  const Entry& EntryFor(uint64_t folder, absl::string_view name);
  template <typename T>
  const T& Allocate(size_t more_bytes = 0);
  void AddAlias(Node node, const Entry& entry);
  bool IsGone(Node file) const;
  Node FindGoneFile(Node tries, absl::FunctionRef<bool(Node)> is_open);
  bool IsFolder(Node node) const;
  void AddMakingsOfPath(Node folder, Lines& lines) const;
  Lines LinesSyncedWith(Node node) const;
  bool SyncLines(const Lines& lines);
  // The change needs the last one on each `needed` line, and is linked to the `linked` ones.
  void Change(std::initializer_list<Binding> bindings, Node displaced, Lines needed, Lines linked,
              std::string text);

  Changes& changes_;
  Contents& contents_;
};

}  // namespace crashline::shadow

#endif  // CRASHLINE_SHADOW_PM_DISK_NAMES_H_
