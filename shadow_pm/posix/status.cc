// What is known about a node besides its contents. Owners and permissions are not enforced, and
// a read sets no time, as under noatime.

#include <unistd.h>

#include <tuple>
#include <utility>

#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/lookup.h"
#include "shadow_pm/posix/write_under_way.h"

namespace crashline::posix {
namespace {

timespec TimespecOf(int64_t nanoseconds) {
  const int64_t fraction =
      (nanoseconds % kNanosecondsPerSecond + kNanosecondsPerSecond) % kNanosecondsPerSecond;
  return {(nanoseconds - fraction) / kNanosecondsPerSecond, fraction};
}

// A folder is also named by its own ".", and by the ".." of each folder within it.
nlink_t CountLinks(Tree& tree, Node own) {
  nlink_t links = 0;
  tree.names().ForEachName(own, [&](const shadow::Entry& /*name*/) { ++links; });
  if (links == 0 || !S_ISDIR(tree.ModeOf(own))) return links;
  if (!tree.storage().has_old_rules) {
    tree.names().ForEachEntry(own, [&](const shadow::Entry& entry) {
      if (entry.node != shadow::kRemoved && S_ISDIR(tree.ModeOf(entry.node))) ++links;
    });
  }
  return links + 1;
}

struct stat StatusOf(Kernel& kernel, Node node) {
  Tree& tree = kernel.tree();
  const Node own = tree.SimulatedFor(node);
  struct stat status = {};
  if (IsReal(node)) status = tree.real().At(node).status;
  if (own == kNoNode) return status;
  if (!IsReal(node)) {
    static const auto kOwner = std::pair(geteuid(), getegid());
    std::tie(status.st_uid, status.st_gid) = kOwner;
    status.st_dev = tree.FileSystemOf(node);
    status.st_ino = tree.NumberOf(node);
    status.st_nlink = CountLinks(tree, node);
  }
  status.st_mode = tree.ModeOf(node);
  status.st_size = static_cast<off_t>(VisibleSizeOf(kernel, node));
  status.st_blksize = shadow::kFilePageBytes;
  status.st_blocks = static_cast<blkcnt_t>(shadow::WholePages(status.st_size) / S_BLKSIZE);
  const shadow::Inode& inode = tree.names().InodeOf(own);
  status.st_atim = status.st_ctim = status.st_mtim = TimespecOf(inode.modified);
  if (tree.storage().has_old_rules) return status;
  tree.changes().Read(inode.modified);
  status.st_atim = TimespecOf(tree.changes().Read(inode.accessed));
  status.st_ctim = TimespecOf(tree.changes().Read(inode.changed));
  return status;
}

}  // namespace

Result Find::Apply(Kernel& kernel) const {
  const auto& [path, flags] = subject;
  if ((flags & AT_EMPTY_PATH) != 0 &&
      (path.text == nullptr || kernel.caller().TextAt(path.text).empty())) {
    if (path.at == AT_FDCWD) return Success(WorkingFolder(kernel));
    const Opening* opening = OpeningOf(kernel, path.at);
    return opening == nullptr ? Failure(EBADF) : Success(opening->node);
  }
  const Found found = Lookup(
      kernel, path, {.follows = (flags & AT_SYMLINK_NOFOLLOW) == 0 || EndsInSlash(path.text)});
  if (const int error = found.ErrorIfAbsent(kernel.tree())) return Failure(error);
  return Success(found.node);
}

Result Stat::Apply(Kernel& kernel) const {
  const Result node = Find{subject}.Apply(kernel);
  if (!node.ok()) return node;
  *status = StatusOf(kernel, node.value);
  return Success();
}

Result Access::Apply(Kernel& kernel) const {
  if ((mode & ~(R_OK | W_OK | X_OK)) != 0) return Failure(EINVAL);
  const Result node = Find{subject}.Apply(kernel);
  if (!node.ok()) return node;
  const mode_t has = kernel.tree().ModeOf(node.value);
  const bool may_execute = (has & (S_IXUSR | S_IXGRP | S_IXOTH)) != 0 || S_ISDIR(has);
  return (mode & X_OK) == 0 || may_execute ? Success() : Failure(EACCES);
}

Result SetMode::Apply(Kernel& kernel) const {
  const Result node = Find{subject}.Apply(kernel);
  if (!node.ok()) return node;
  Tree& tree = kernel.tree();
  const shadow::Inode& inode = tree.names().InodeOf(tree.Own(node.value));
  tree.changes().Book(inode.mode, (inode.mode & ~mode_t{ALLPERMS}) | (mode & ALLPERMS));
  return Success();
}

Result SetTime::Apply(Kernel& kernel) const {
  const Result node = Find{subject}.Apply(kernel);
  if (!node.ok()) return node;
  Tree& tree = kernel.tree();
  const auto set = [&](int64_t shadow::Inode::*field, const timespec& time) {
    if (time.tv_nsec == UTIME_OMIT) return;
    tree.changes().Book(tree.names().InodeOf(tree.Own(node.value)).*field,
                        time.tv_nsec == UTIME_NOW ? kernel.caller().Now() : tree.StoredTime(time));
  };
  const auto& [accessed, modified] = times;
  if (tree.storage().has_old_rules) {
    if (modified.tv_nsec != UTIME_NOW) set(&shadow::Inode::modified, modified);
  } else if (accessed.tv_nsec != UTIME_OMIT || modified.tv_nsec != UTIME_OMIT) {
    set(&shadow::Inode::accessed, accessed);
    set(&shadow::Inode::modified, modified);
    set(&shadow::Inode::changed, {0, UTIME_NOW});
  }
  return Success();
}

Result SetUmask::Apply(Kernel& kernel) const {
  const mode_t old = kernel.state().umask();
  kernel.caller().Put(kernel.state().umask_change, (mask & ACCESSPERMS) ^ State::kUsualUmask);
  return Success(old);
}

}  // namespace crashline::posix
