// The operations of the kernel. Each follows the Linux call that its comment names. As there,
// pointers lead into the caller's memory. Only Kernel::Run calls `Apply`.
#ifndef CRASHLINE_SHADOW_PM_POSIX_OPERATIONS_H_
#define CRASHLINE_SHADOW_PM_POSIX_OPERATIONS_H_

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include <array>
#include <string>
#include <variant>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "shadow_pm/posix/caller.h"
#include "shadow_pm/posix/result.h"

namespace crashline::posix {

class Kernel;

// As an offset, this stands for the opening's own, which then moves.
inline constexpr off_t kOwnOffset = -1;

struct Path {
  int at;  // The descriptor of the folder at which a relative path starts, or AT_FDCWD.
  const char* text;
};

// The node that an operation is on. The flags are AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH.
struct Subject {
  static Subject Named(const char* path) { return {{AT_FDCWD, path}}; }
  static Subject Open(int descriptor) {
    return {{descriptor < 0 ? -1 : descriptor, ""}, AT_EMPTY_PATH};
  }

  Path path;
  int flags = 0;
};

struct FolderEntry {
  std::string name;
  ino_t number;
  mode_t mode;
};

// openat
struct Open {
  Result Apply(Kernel& kernel) const;
  Path path;
  int flags;
  mode_t mode = 0;
};

// Opens as openat does, but gives the node, with no descriptor.
struct OpenNode {
  Result Apply(Kernel& kernel) const;
  Path path;
  int flags;
  mode_t mode = 0;
};

// close
struct Close {
  Result Apply(Kernel& kernel) const;
  int descriptor;
};

// dup3
struct DuplicateTo {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  int copy;
  int flags;
};

// fcntl
struct Control {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  int command;
  void* argument = nullptr;
};

// flock
struct Lock {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  int operation;
};

// preadv
struct Read {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  const iovec* vectors;
  int count;
  off_t at = kOwnOffset;
  int flags = 0;
};

// Gives the bytes that a read would, and leaves the offset. They last until the next operation.
struct Peek {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  size_t most;
  absl::string_view* bytes;
};

// pwritev2, with its parts joined.
struct Write {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  absl::string_view bytes;
  off_t at = kOwnOffset;
  int flags = 0;
  absl::Span<const iovec> parts = {};  // Where the bytes came from, if they were joined.
  bool may_pause = false;  // Other threads may run before it ends, as its caller holds no lock.
};

// copy_file_range, or sendfile.
struct CopyRange {
  Result Apply(Kernel& kernel) const;
  int from;
  off_t* from_at;
  int to;
  off_t* to_at;
  size_t size;
  unsigned flags;
  bool is_sendfile = false;
};

// lseek
struct Seek {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  off_t offset;
  int whence;
};

// ftruncate
struct Truncate {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  off_t size;
};

// truncate, of a node from OpenNode.
struct Resize {
  Result Apply(Kernel& kernel) const;
  Node file;
  uint64_t size;
};

// fallocate
struct Allocate {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  int mode;
  off_t offset;
  off_t size;
};

// Checks an mmap, and gives the node to map: a regular file, or /dev/zero.
struct Map {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  int protection;
  int flags;
  off_t offset;
};

// fsync
struct Sync {
  Result Apply(Kernel& kernel) const;
  int descriptor;
};

// fsync, of a node that need not be open.
struct SyncNode {
  Result Apply(Kernel& kernel) const;
  Node node;
};

// msync, of whole pages of a page cache.
struct SyncPages {
  Result Apply(Kernel& kernel) const;
  Node file;
  uint64_t offset;
  uint64_t size;
};

// sync
struct SyncAll {
  static Result Apply(Kernel& kernel);
};

// mkdirat
struct MakeFolder {
  Result Apply(Kernel& kernel) const;
  Path path;
  mode_t mode;
};

// symlinkat
struct MakeSymbolicLink {
  Result Apply(Kernel& kernel) const;
  const char* target;
  Path path;
};

// linkat
struct Link {
  Result Apply(Kernel& kernel) const;
  Path from;
  Path to;
  int flags = 0;
};

// unlinkat
struct Unlink {
  Result Apply(Kernel& kernel) const;
  Path path;
  int flags = 0;
};

// renameat2
struct Rename {
  Result Apply(Kernel& kernel) const;
  Path from;
  Path to;
  unsigned flags = 0;
};

// readlinkat
struct ReadLink {
  Result Apply(Kernel& kernel) const;
  Path path;
  char* to;
  size_t size;
};

// realpath
struct ResolvePath {
  Result Apply(Kernel& kernel) const;
  const char* path;
  std::string* resolved;
};

// getcwd
struct GetWorkingPath {
  Result Apply(Kernel& kernel) const;
  std::string* path;
};

// chdir and fchdir.
struct EnterFolder {
  Result Apply(Kernel& kernel) const;
  Subject folder;
};

// getdents, of the whole folder, in order of name.
struct List {
  Result Apply(Kernel& kernel) const;
  int descriptor;
  std::vector<FolderEntry>* entries;
};

// Gives the node.
struct Find {
  Result Apply(Kernel& kernel) const;
  Subject subject;
};

// fstatat
struct Stat {
  Result Apply(Kernel& kernel) const;
  Subject subject;
  struct stat* status;
};

// faccessat
struct Access {
  Result Apply(Kernel& kernel) const;
  Subject subject;
  int mode;
};

// fchmodat
struct SetMode {
  Result Apply(Kernel& kernel) const;
  Subject subject;
  mode_t mode;
};

// utimensat
struct SetTime {
  Result Apply(Kernel& kernel) const;
  Subject subject;
  std::array<timespec, 2> times;  // Of the last access, and of the last modification.
};

// umask
struct SetUmask {
  Result Apply(Kernel& kernel) const;
  mode_t mask;
};

using Operation =
    std::variant<Open, OpenNode, Close, DuplicateTo, Control, Lock, Read, Peek, Write, CopyRange,
                 Seek, Truncate, Resize, Allocate, Map, Sync, SyncNode, SyncPages, SyncAll,
                 MakeFolder, MakeSymbolicLink, Link, Unlink, Rename, ReadLink, ResolvePath,
                 GetWorkingPath, EnterFolder, List, Find, Stat, Access, SetMode, SetTime, SetUmask>;

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_OPERATIONS_H_
