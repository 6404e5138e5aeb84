#include "shadow_pm/posix/lookup.h"

#include <algorithm>
#include <climits>

#include "absl/strings/match.h"
#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/in_memory.h"
#include "shadow_pm/posix/proc.h"

namespace crashline::posix {
namespace {

constexpr int kMaxLinksFollowed = 40;
// The mode of a folder that was taken for granted; it has the sticky bit as its mark.
constexpr mode_t kMountPointMode = S_IFDIR | S_ISVTX | S_IRWXU;

// A missing folder is implied only far from the target's own.
bool MayBeMountPoint(Tree& tree, Node folder) {
  if (!tree.storage().implies_mount_points) return false;
  if (!IsReal(folder)) return tree.ModeOf(folder) == kMountPointMode;
  for (; folder != kRootFolder; folder = tree.real().At(folder).parent) {
    const RealNode& real = tree.real().At(folder);
    if (folder == tree.real().WorkingFolder() || real.is_in_memory || real.path == "/tmp")
      return false;
  }
  return true;
}

class Walk {
 public:
  Walk(Kernel& kernel, LookupRules rules) : kernel_(kernel), tree_(kernel.tree()), rules_(rules) {}

  Found From(Node folder, absl::string_view path, bool is_whole) {
    if (absl::StartsWith(path, "/")) folder = kRootFolder;
    const bool may_imply = rules_.creates && is_whole && absl::StartsWith(path, "/");
    SweepIfInMemory(kernel_, folder);
    Found found = {0, folder, ".", folder};
    for (size_t begin = path.find_first_not_of('/'); begin != path.npos;) {
      if (found.node == kNoNode) return {ENOENT};
      if (!S_ISDIR(tree_.ModeOf(found.node))) return {ENOTDIR};
      const size_t end = std::min(path.find('/', begin), path.size());
      found = Step(found.node, path.substr(begin, end - begin));
      begin = path.find_first_not_of('/', end);
      const bool is_last = begin == path.npos;
      if (found.error == 0 && found.node == kNoNode && may_imply &&
          (!is_last || rules_.creates_within) && MayBeMountPoint(tree_, found.folder))
        AddName(tree_, found, found.node = tree_.Checked(tree_.names().NewFolder(kMountPointMode)));
      if (found.node != kNoNode && S_ISLNK(tree_.ModeOf(found.node)) &&
          (!is_last || !is_whole || rules_.follows)) {
        if (++links_followed_ > kMaxLinksFollowed) return {ELOOP};
        const Node open = OpenNodeBehind(kernel_, found.node);
        found = open != kNoNode
                    ? Found{0, open, ".", open}
                    : From(found.folder, tree_.TargetOf(found.node), /*is_whole=*/false);
      }
      if (found.error != 0) return found;
      SweepIfInMemory(kernel_, found.node);
      found.ends_in_slash |= is_last && end < path.size();
    }
    return found;
  }

 private:
  Found Step(Node folder, absl::string_view name) {
    if (name.size() > NAME_MAX) return {ENAMETOOLONG};
    return {0, folder, name,
            name == "."    ? folder
            : name == ".." ? tree_.ParentOf(folder)
                           : ChildOf(kernel_, folder, name)};
  }

  Kernel& kernel_;
  Tree& tree_;
  LookupRules rules_;
  int links_followed_ = 0;
};

}  // namespace

int Found::ErrorIfAbsent(Tree& tree) const {
  if (error != 0) return error;
  return node == kNoNode ? ENOENT : ends_in_slash && !S_ISDIR(tree.ModeOf(node)) ? ENOTDIR : 0;
}

int Found::ErrorIfPresent(Tree& tree, bool makes_folder) const {
  if (error != 0) return error;
  if (node != kNoNode) return EEXIST;
  return (ends_in_slash && !makes_folder) || tree.ParentOf(folder) == kNoNode ? ENOENT : 0;
}

Found Lookup(Kernel& kernel, Path path, LookupRules rules) {
  if (path.text == nullptr) return {EFAULT};
  const absl::string_view text = kernel.caller().TextAt(path.text);
  if (text.empty() || text.size() >= PATH_MAX) return {text.empty() ? ENOENT : ENAMETOOLONG};
  Node start = WorkingFolder(kernel);
  if (text[0] != '/' && path.at != AT_FDCWD) {
    const Opening* opening = OpeningOf(kernel, path.at);
    if (opening == nullptr) return {EBADF};
    start = opening->node;
  }
  const Found found = Walk(kernel, rules).From(start, text, /*is_whole=*/true);
  kernel.caller().NoteFolder(found.folder);
  return found;
}

bool EndsInSlash(const char* path) { return path != nullptr && absl::EndsWith(path, "/"); }

Node WorkingFolder(Kernel& kernel) {
  const Node folder = kernel.state().working_folder;
  return folder != kNoNode ? folder : kernel.tree().real().WorkingFolder();
}

void AddName(Tree& tree, const Found& found, Node node) {
  tree.NoteMade(node, found.folder);
  tree.names().Create(
      found.OwnName(tree), node,
      Sentence(S_ISDIR(tree.ModeOf(node)) ? "makes the folder " : "creates ", found.Word(tree)));
}

}  // namespace crashline::posix
