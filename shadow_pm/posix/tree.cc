#include "shadow_pm/posix/tree.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "shadow_pm/posix/proc.h"

namespace crashline::posix {
namespace {

using shadow::Entry;

// No real device has this number.
constexpr dev_t kSimulatedDevice = 0xc1a5;
// On a real device, simulated nodes have numbers that real ones are unlikely to.
constexpr ino_t kFirstSimulatedNumber = ino_t{0xc1a5} << 40;

std::string Join(absl::string_view folder, absl::string_view name) {
  return absl::StrCat(folder, folder == "/" ? "" : "/", name);
}

}  // namespace

// See in_memory.h.
uint64_t Tree::KeyOf(Node real) {
  const bool is_for_one_era = real_.At(real).is_in_memory && names_.FindCopy(real) == kNoNode;
  return is_for_one_era ? KeyInEra(real, caller_.era()) : real;
}

// It notes no reads. A node that has no name goes by its last.
std::string Tree::LastPathOf(Node node) {
  const Node own = SimulatedFor(node);
  const shadow::Alias* last = own == kNoNode ? nullptr : names_.InodeOf(own).aliases;
  const Entry* entry = last == nullptr ? nullptr : last->entry;
  for (const shadow::Alias* alias = last; alias != nullptr; alias = alias->next) {
    if (alias->entry->node == own) entry = alias->entry;
  }
  if (entry == nullptr) return IsReal(node) ? real_.At(node).path : "a temporary file";
  // The last names of removed folders may lead round in a circle.
  if (entry->node != own && S_ISDIR(ModeOf(node))) return std::string(entry->name());
  return Join(LastPathOf(OriginOf(entry->folder)), entry->name());
}

std::string Tree::Shortened(const std::string& path) {
  const std::string& here = real_.At(real_.WorkingFolder()).path;
  return path == here ? "." : std::string(absl::StripPrefix(path, here + "/"));
}

const Entry* Tree::NameOfFolder(Node folder) {
  const Entry* found = nullptr;
  if (const Node own = SimulatedFor(folder); own != kNoNode)
    names_.ForEachName(own, [&](const Entry& entry) { found = &entry; });
  return found;
}

Node Tree::SimulatedFor(Node node) { return IsReal(node) ? names_.FindCopy(KeyOf(node)) : node; }

Node Tree::OriginOf(Node node) {
  return IsReal(node) || names_.InodeOf(node).origin == 0 ? node : names_.InodeOf(node).origin;
}

Node Tree::Checked(Node made) {
  if (made == kNoNode && changes().table().files_made == FileLayout::kMaxFiles)
    caller_.RefuseForLackOfRoom("more than 12016 files at once");
  if (made == kNoNode || names_.is_nearly_full())
    caller_.RefuseForLackOfRoom("more than a million names");
  return made;
}

Node Tree::Own(Node node) {
  if (const Node own = SimulatedFor(node); own != kNoNode) return own;
  const RealNode& real = real_.At(node);
  const mode_t mode = real.status.st_mode;
  const Node own = Checked(S_ISREG(mode)   ? names_.NewFile(mode, [](Node) { return true; })
                           : S_ISLNK(mode) ? names_.NewSymbolicLink(mode, real.target)
                                           : names_.NewFolder(mode));
  names_.SetCopy(KeyOf(node), own, node);
  changes().Book(names_.InodeOf(own).modified, StoredTime(real.status.st_mtim));
  if (!storage().has_old_rules) {
    changes().Book(names_.InodeOf(own).accessed, StoredTime(real.status.st_atim));
    changes().Book(names_.InodeOf(own).changed, StoredTime(real.status.st_ctim));
  }
  if (!S_ISREG(mode)) return own;
  const std::string& bytes = *LoadReal(node).contents;
  if (bytes.size() > FileLayout::CapacityOf(own))
    caller_.RefuseForLackOfRoom(FileLayout::DescribeCapacityOf(own));
  contents().Replace(own, bytes);
  return own;
}

void Tree::NoteMade(Node own, Node folder) {
  if (storage().has_old_rules) return;
  changes().Book(names_.InodeOf(own).device, FileSystemOf(folder));
  changes().Book(names_.InodeOf(own).accessed, caller_.Now());
  NoteModified(own);
}

void Tree::NoteModified(Node own) {
  if (storage().has_old_rules) return;
  changes().Book(names_.InodeOf(own).modified, caller_.Now());
  changes().Book(names_.InodeOf(own).changed, caller_.Now());
}

// Real file systems also clamp a time that they cannot hold.
int64_t Tree::StoredTime(const timespec& time) {
  constexpr int64_t kMostSeconds = INT64_MAX / kNanosecondsPerSecond - 1;
  return std::clamp<int64_t>(time.tv_sec, -kMostSeconds, kMostSeconds) * kNanosecondsPerSecond +
         (storage().has_old_rules ? 0 : time.tv_nsec);
}

dev_t Tree::FileSystemOf(Node node) {
  if (IsReal(node)) return real_.At(node).status.st_dev;
  return storage().has_old_rules ? kSimulatedDevice : names_.InodeOf(node).device;
}

ino_t Tree::NumberOf(Node node) {
  if (IsReal(node)) return real_.At(node).status.st_ino;
  return storage().has_old_rules ? node : kFirstSimulatedNumber + node;
}

mode_t Tree::ModeOf(Node node) {
  const Node own = SimulatedFor(node);
  return own == kNoNode ? real_.At(node).status.st_mode : names_.InodeOf(own).mode & ~kPoolMark;
}

uint64_t Tree::SizeOf(Node node) {
  const Node own = SimulatedFor(node);
  if (own == kNoNode) return real_.At(node).status.st_size;
  if (FileLayout::IsFile(own)) return contents().SizeOf(own);
  return S_ISLNK(ModeOf(own)) ? TargetOf(own).size() : shadow::kFilePageBytes;
}

absl::string_view Tree::TargetOf(Node link) {
  return IsReal(link) ? real_.At(link).target : absl::string_view(names_.InodeOf(link).target);
}

absl::string_view Tree::BytesOf(Node file, uint64_t offset, uint64_t most) {
  caller_.NoteFile(file);
  if (const Node own = SimulatedFor(file); own != kNoNode)
    return contents().Read(own, offset, most);
  return absl::ClippedSubstr(*LoadReal(file).contents, offset, most);
}

Node Tree::ChildOf(Node folder, absl::string_view name) {
  const Node own = SimulatedFor(folder);
  const Node child = own == kNoNode ? kNoNode : names_.Find({own, name});
  if (child != kNoNode) return child == shadow::kRemoved ? kNoNode : OriginOf(child);
  return IsReal(folder) ? real_.Child(folder, name) : kNoNode;
}

Node Tree::ParentOf(Node folder) {
  if (const Entry* entry = NameOfFolder(folder)) return OriginOf(entry->folder);
  return IsReal(folder) ? real_.At(folder).parent : kNoNode;
}

std::map<std::string, Node> Tree::ChildrenOf(Node folder) {
  std::map<std::string, Node> children;
  if (IsReal(folder))
    children.insert(real_.Listed(folder).children.begin(), real_.Listed(folder).children.end());
  if (const Node own = SimulatedFor(folder); own != kNoNode) {
    names_.ForEachEntry(own, [&](const Entry& entry) {
      children[std::string(entry.name())] =
          entry.node == shadow::kRemoved ? kNoNode : OriginOf(entry.node);
    });
  }
  std::erase_if(children, [](const auto& child) { return child.second == kNoNode; });
  return children;
}

std::string Tree::PathOf(Node folder) {
  if (const Entry* entry = NameOfFolder(folder))
    return PathOf(OriginOf(entry->folder), entry->name());
  if (!IsReal(folder) || folder == kRootFolder) return "/";
  const std::string& path = real_.At(folder).path;
  return PathOf(real_.At(folder).parent, path.substr(path.rfind('/') + 1));
}

std::string Tree::PathOf(Node folder, absl::string_view name) { return Join(PathOf(folder), name); }

std::string Tree::ShortPathOf(Node node) { return Shortened(LastPathOf(OriginOf(node))); }

std::string Tree::WordFor(Node node) { return caller_.wants_words() ? ShortPathOf(node) : ""; }

std::string Tree::WordFor(Node folder, absl::string_view name) {
  return caller_.wants_words() ? Shortened(Join(LastPathOf(folder), name)) : "";
}

const RealNode& Tree::LoadReal(Node file) {
  // A real file is read into memory as a whole.
  constexpr uint64_t kMaxRealBytes = uint64_t{4} << 30;
  const RealNode& real = real_.At(file);
  if (static_cast<uint64_t>(real.status.st_size) > kMaxRealBytes)
    caller_.Refuse(absl::StrCat("reading the real file ", real.path, ", of more than 4 GiB"));
  if (std::optional<std::string> made_up = ContentsInProc(real.path, caller_.era(), storage());
      made_up && !storage().has_old_rules)
    real_.SetContents(file, *std::move(made_up));
  return real_.Loaded(file);
}

std::string Sentence(absl::string_view verb, const std::string& first, absl::string_view middle,
                     const std::string& second) {
  return first.empty() ? "" : absl::StrCat(verb, first, middle, second);
}

}  // namespace crashline::posix
