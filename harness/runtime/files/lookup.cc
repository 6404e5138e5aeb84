#include "harness/runtime/files/lookup.h"

#include <climits>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "harness/runtime/files/openings.h"

namespace crashline::harness {
namespace {

constexpr int kMaxLinksFollowed = 40;
// The mode of a folder that was taken for granted; it has the sticky bit as its mark.
constexpr mode_t kMountPointMode = S_IFDIR | S_ISVTX | S_IRWXU;

// Programs name their pool by a path such as /mnt/pmem/pool, and most machines that test them have
// no such mount. So on persistent memory, a missing folder far from the target's own is implied.
bool MayBeMountPoint(Node folder) {
  if (!Here().files().storage().implies_mount_points) return false;
  if (!IsReal(folder)) return ModeOf(folder) == kMountPointMode;
  for (; folder != kRootFolder; folder = Real(folder).parent) {
    const RealNode& real = Real(folder);
    if (folder == RealWorkingFolder() || real.is_in_memory || real.path == "/tmp") return false;
  }
  return true;
}

class Walk {
 public:
  explicit Walk(LookupRules rules) : rules_(rules) {}

  Found From(Node folder, absl::string_view path, bool is_whole) {
    if (absl::StartsWith(path, "/")) folder = kRootFolder;
    const bool may_imply = rules_.creates && is_whole && absl::StartsWith(path, "/");
    Found found = {0, folder, ".", folder};
    for (size_t begin = path.find_first_not_of('/'); begin != path.npos;) {
      if (found.node == kNoNode) return {ENOENT};
      if (!S_ISDIR(ModeOf(found.node))) return {ENOTDIR};
      const size_t end = std::min(path.find('/', begin), path.size());
      found = Step(found.node, path.substr(begin, end - begin));
      begin = path.find_first_not_of('/', end);
      const bool is_last = begin == path.npos;
      if (found.error == 0 && found.node == kNoNode && may_imply &&
          (!is_last || rules_.creates_within) && MayBeMountPoint(found.folder))
        AddName(found, found.node = Checked(Names().NewFolder(kMountPointMode)));
      if (found.node != kNoNode && S_ISLNK(ModeOf(found.node)) &&
          (!is_last || !is_whole || rules_.follows)) {
        if (++links_followed_ > kMaxLinksFollowed) return {ELOOP};
        found = From(found.folder, TargetOf(found.node), /*is_whole=*/false);
      }
      if (found.error != 0) return found;
      found.ends_in_slash |= is_last && end < path.size();
    }
    return found;
  }

 private:
  static Found Step(Node folder, absl::string_view name) {
    if (name.size() > NAME_MAX) return {ENAMETOOLONG};
    return {0, folder, name,
            name == "."    ? folder
            : name == ".." ? ParentOf(folder)
                           : ChildOf(folder, name)};
  }

  LookupRules rules_;
  int links_followed_ = 0;
};

}  // namespace

int Found::ErrorIfAbsent() const {
  if (error != 0) return error;
  return node == kNoNode ? ENOENT : ends_in_slash && !S_ISDIR(ModeOf(node)) ? ENOTDIR : 0;
}

int Found::ErrorIfPresent(bool makes_folder) const {
  if (error != 0) return error;
  if (node != kNoNode) return EEXIST;
  return (ends_in_slash && !makes_folder) || ParentOf(folder) == kNoNode ? ENOENT : 0;
}

Found Lookup(int at, const char* path, LookupRules rules) {
  if (path == nullptr) return {EFAULT};
  const absl::string_view text = TextAt(path);
  if (text.empty() || text.size() >= PATH_MAX) return {text.empty() ? ENOENT : ENAMETOOLONG};
  Node start = WorkingFolder();
  if (text[0] != '/' && at != AT_FDCWD) {
    const Opening* opening = OpeningOf(at);
    if (opening == nullptr) return {EBADF};
    start = opening->node;
  }
  const Found found = Walk(rules).From(start, text, /*is_whole=*/true);
  SystemCall::Current().NoteFolder(found.folder);
  return found;
}

Node NodeAt(int at, const char* path, int flags) {
  if ((flags & AT_EMPTY_PATH) != 0 && (path == nullptr || TextAt(path).empty())) {
    if (at == AT_FDCWD) return WorkingFolder();
    const Opening* opening = OpeningOf(at);
    return opening == nullptr ? kNoNode : opening->node;
  }
  const Found found =
      Lookup(at, path, {.follows = (flags & AT_SYMLINK_NOFOLLOW) == 0 || EndsInSlash(path)});
  if (const int error = found.ErrorIfAbsent()) return errno = error, kNoNode;
  return found.node;
}

bool EndsInSlash(const char* path) { return path != nullptr && absl::EndsWith(path, "/"); }

Node WorkingFolder() {
  const Node folder = Kernel::Get().working_folder;
  return folder != kNoNode ? folder : RealWorkingFolder();
}

std::string Sentence(absl::string_view verb, const std::string& first, absl::string_view middle,
                     const std::string& second) {
  return first.empty() ? "" : absl::StrCat(verb, first, middle, second);
}

void AddName(const Found& found, Node node) {
  Names().Create(found.OwnName(), node,
                 Sentence(S_ISDIR(ModeOf(node)) ? "makes the folder " : "creates ", found.Word()));
}

mode_t Masked(mode_t mode) { return mode & ALLPERMS & ~Kernel::Get().umask(); }

}  // namespace crashline::harness
