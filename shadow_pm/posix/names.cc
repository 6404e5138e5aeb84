// Making, removing, renaming, resolving and listing names.

#include <climits>
#include <cstdio>
#include <map>

#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/lookup.h"
#include "shadow_pm/posix/proc.h"

namespace crashline::posix {
namespace {

// This is how a program without privileges names a temporary file.
bool NamesDescriptor(const char* path, int& descriptor) {
  return path != nullptr && std::sscanf(path, "/proc/self/fd/%d", &descriptor) == 1;
}

bool IsWithin(Tree& tree, Node inner, Node folder) {
  while (inner != folder && inner != kRootFolder && inner != kNoNode) inner = tree.ParentOf(inner);
  return inner == folder;
}

// The checks come in the same order as in Linux.
int ErrorOfRenaming(Tree& tree, const Found& from, const Found& to, unsigned flags) {
  const bool exchanges = flags == RENAME_EXCHANGE;
  if (from.error != 0 || to.error != 0) return from.error != 0 ? from.error : to.error;
  if (from.is_special()) return EBUSY;
  if (to.is_special()) return flags == RENAME_NOREPLACE ? EEXIST : EBUSY;
  if (from.node == kNoNode || tree.ParentOf(to.folder) == kNoNode) return ENOENT;
  if (flags == RENAME_NOREPLACE && to.node != kNoNode) return EEXIST;
  if (const int error = exchanges ? to.ErrorIfAbsent(tree) : 0) return error;
  const bool is_folder = S_ISDIR(tree.ModeOf(from.node));
  if (!is_folder && (from.ends_in_slash || (to.ends_in_slash && !exchanges))) return ENOTDIR;
  if (is_folder && IsWithin(tree, to.folder, from.node)) return EINVAL;
  if (to.node == kNoNode || to.node == from.node) return 0;
  const bool replaces_folder = S_ISDIR(tree.ModeOf(to.node));
  if (replaces_folder && IsWithin(tree, from.folder, to.node))
    return exchanges ? EINVAL : ENOTEMPTY;
  if (exchanges) return 0;
  if (is_folder != replaces_folder) return is_folder ? ENOTDIR : EISDIR;
  return is_folder && !tree.ChildrenOf(to.node).empty() ? ENOTEMPTY : 0;
}

}  // namespace

Result MakeFolder::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  const Found found = Lookup(kernel, path, {.follows = false, .creates = true});
  if (const int error = found.ErrorIfPresent(tree, /*makes_folder=*/true)) return Failure(error);
  AddName(tree, found, tree.Checked(tree.names().NewFolder(S_IFDIR | kernel.state().Masked(mode))));
  return Success();
}

Result MakeSymbolicLink::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  const absl::string_view text = kernel.caller().TextAt(target);
  if (text.empty() || text.size() >= PATH_MAX) return Failure(text.empty() ? ENOENT : ENAMETOOLONG);
  const Found found = Lookup(kernel, path, {.follows = false});
  if (const int error = found.ErrorIfPresent(tree, /*makes_folder=*/false)) return Failure(error);
  AddName(tree, found, tree.Checked(tree.names().NewSymbolicLink(S_IFLNK | ACCESSPERMS, text)));
  return Success();
}

Result Link::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  if ((flags & ~(AT_SYMLINK_FOLLOW | AT_EMPTY_PATH)) != 0) return Failure(EINVAL);
  const bool follows = (flags & AT_SYMLINK_FOLLOW) != 0;
  Found source;
  int at = from.at;
  if ((follows && NamesDescriptor(from.text, at)) ||
      ((flags & AT_EMPTY_PATH) != 0 && kernel.caller().TextAt(from.text).empty())) {
    const Result open = Find{{{at, ""}, AT_EMPTY_PATH}}.Apply(kernel);
    if (!open.ok()) return open;
    source.node = open.value;
  } else {
    source = Lookup(kernel, from, {.follows = follows || EndsInSlash(from.text)});
  }
  if (const int error = source.ErrorIfAbsent(tree)) return Failure(error);
  const Found destination = Lookup(kernel, to, {.follows = false});
  if (const int error = destination.ErrorIfPresent(tree, /*makes_folder=*/false))
    return Failure(error);
  if (S_ISDIR(tree.ModeOf(source.node))) return Failure(EPERM);
  tree.names().Link({tree.SimulatedFor(source.folder), source.name}, destination.OwnName(tree),
                    tree.Own(source.node),
                    Sentence("links ", tree.WordFor(source.node), " as ", destination.Word(tree)));
  return Success();
}

Result Unlink::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  if ((flags & ~AT_REMOVEDIR) != 0) return Failure(EINVAL);
  const Found found = Lookup(kernel, path, {.follows = false});
  if (const int error = found.ErrorIfAbsent(tree)) return Failure(error);
  const bool is_folder = S_ISDIR(tree.ModeOf(found.node));
  if (is_folder != (flags != 0)) return Failure(is_folder ? EISDIR : ENOTDIR);
  if (found.name == ".") return Failure(found.node == kRootFolder ? EBUSY : EINVAL);
  if (is_folder && (found.is_special() || !tree.ChildrenOf(found.node).empty()))
    return Failure(ENOTEMPTY);
  tree.names().Remove(found.OwnName(tree), tree.SimulatedFor(found.node),
                      Sentence("removes ", found.Word(tree)));
  return Success();
}

Result Rename::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  if (flags != 0 && flags != RENAME_NOREPLACE && flags != RENAME_EXCHANGE) return Failure(EINVAL);
  const Found source = Lookup(kernel, from, {.follows = false});
  const Found destination = Lookup(kernel, to, {.follows = false});
  if (const int error = ErrorOfRenaming(tree, source, destination, flags)) return Failure(error);
  if (source.node == destination.node) return Success();
  const bool exchanges = flags == RENAME_EXCHANGE;
  tree.names().Rename(source.OwnName(tree), destination.OwnName(tree), tree.Own(source.node),
                      exchanges ? tree.Own(destination.node) : tree.SimulatedFor(destination.node),
                      exchanges,
                      Sentence(exchanges ? "exchanges " : "renames ", source.Word(tree),
                               exchanges ? " and " : " to ", destination.Word(tree)));
  return Success();
}

Result ReadLink::Apply(Kernel& kernel) const {
  if (size == 0) return Failure(EINVAL);
  const Result link = Find{{path, AT_SYMLINK_NOFOLLOW}}.Apply(kernel);
  if (!link.ok()) return link;
  if (!S_ISLNK(kernel.tree().ModeOf(link.value))) return Failure(EINVAL);
  const absl::string_view target = TextOfLink(kernel, link.value).substr(0, size);
  kernel.caller().PutBytes(to, target.data(), target.size());
  return Success(std::ssize(target));
}

Result ResolvePath::Apply(Kernel& kernel) const {
  if (path == nullptr) return Failure(EINVAL);
  Tree& tree = kernel.tree();
  const Found found = Lookup(kernel, {AT_FDCWD, path});
  if (const int error = found.ErrorIfAbsent(tree)) return Failure(error);
  // /proc/self/fd leads even to a file that has no name.
  if (found.is_special() && !S_ISDIR(tree.ModeOf(found.node)) &&
      tree.ParentOf(found.node) == kNoNode)
    return Failure(ENOENT);
  *resolved = found.is_special() ? tree.PathOf(found.node) : tree.PathOf(found.folder, found.name);
  return Success();
}

Result GetWorkingPath::Apply(Kernel& kernel) const {
  const Node folder = WorkingFolder(kernel);
  if (kernel.tree().ParentOf(folder) == kNoNode) return Failure(ENOENT);
  *path = kernel.tree().PathOf(folder);
  return Success();
}

Result EnterFolder::Apply(Kernel& kernel) const {
  const Result node = Find{folder}.Apply(kernel);
  if (!node.ok()) return node;
  if (!S_ISDIR(kernel.tree().ModeOf(node.value))) return Failure(ENOTDIR);
  kernel.caller().Put(kernel.state().working_folder, node.value);
  return Success();
}

Result List::Apply(Kernel& kernel) const {
  const Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr) return Failure(EBADF);
  Tree& tree = kernel.tree();
  const Node folder = opening->node;
  if (!S_ISDIR(tree.ModeOf(folder))) return Failure(ENOTDIR);
  std::map<std::string, Node> children = ChildrenOf(kernel, folder);
  if (const Node parent = tree.ParentOf(folder); parent != kNoNode)
    children.insert({{".", folder}, {"..", parent}});
  for (const auto& [name, node] : children)
    entries->push_back({name, tree.NumberOf(node), tree.ModeOf(node)});
  return Success();
}

}  // namespace crashline::posix
