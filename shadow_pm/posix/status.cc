// What is known about a node besides its contents. Owners and permissions are not enforced, and a
// file's time changes only when it is set.

#include <unistd.h>

#include <tuple>
#include <utility>

#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/lookup.h"

namespace crashline::posix {
namespace {

// No real device has this number, so no real node is taken for a simulated one.
constexpr dev_t kSimulatedDevice = 0xc1a5;

struct stat StatusOf(Tree& tree, Node node) {
  const Node own = tree.SimulatedFor(node);
  struct stat status = {};
  if (IsReal(node)) status = tree.real().At(node).status;
  if (own == kNoNode) return status;
  if (!IsReal(node)) {
    static const auto kOwner = std::pair(geteuid(), getegid());
    std::tie(status.st_uid, status.st_gid) = kOwner;
    status.st_dev = kSimulatedDevice;
    status.st_ino = node;
    tree.names().ForEachName(node, [&](const shadow::Entry& /*name*/) { ++status.st_nlink; });
    if (S_ISDIR(tree.ModeOf(node))) status.st_nlink *= 2;
  }
  status.st_mode = tree.ModeOf(node);
  status.st_size = static_cast<off_t>(tree.SizeOf(node));
  status.st_blksize = shadow::kFilePageBytes;
  status.st_blocks = static_cast<blkcnt_t>(shadow::WholePages(status.st_size) / S_BLKSIZE);
  status.st_atim = status.st_ctim = status.st_mtim = {tree.names().InodeOf(own).modified, 0};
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
  *status = StatusOf(kernel.tree(), node.value);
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
  tree.changes().Book(inode.mode, (inode.mode & S_IFMT) | (mode & ALLPERMS));
  return Success();
}

Result SetTime::Apply(Kernel& kernel) const {
  const Result node = Find{subject}.Apply(kernel);
  if (!node.ok()) return node;
  Tree& tree = kernel.tree();
  if (seconds != nullptr)
    tree.changes().Book(tree.names().InodeOf(tree.Own(node.value)).modified,
                        kernel.caller().ValueAt(seconds));
  return Success();
}

Result SetUmask::Apply(Kernel& kernel) const {
  const mode_t old = kernel.state().umask();
  kernel.caller().Put(kernel.state().umask_change, (mask & ACCESSPERMS) ^ State::kUsualUmask);
  return Success(old);
}

}  // namespace crashline::posix
