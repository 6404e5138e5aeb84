#include "shadow_pm/posix/real_disk.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "base/assertions.h"
#include "shadow_pm/posix/result.h"

namespace crashline::posix {
namespace {

constexpr std::pair<absl::string_view, Device> kDevices[] = {
    {"/dev/null", Device::kNull},     {"/dev/zero", Device::kZero},
    {"/dev/random", Device::kRandom}, {"/dev/urandom", Device::kRandom},
    {"/dev/stdin", Device::kInput},   {"/dev/stdout", Device::kOutput},
    {"/dev/stderr", Device::kOutput}, {"/dev/tty", Device::kOutput}};

}  // namespace

Node RealDisk::Add(std::string path, Node parent) {
  const ErrnoKeeper keeper;
  RealNode node = {std::move(path), parent};
  for (const auto& [name, device] : kDevices) {
    if (name == node.path) node.device = device;
  }
  if (lstat(node.path.c_str(), &node.status) != 0) return kNoNode;
  if (node.device != Device::kNone) node.status.st_mode = S_IFCHR | DEFFILEMODE;
  std::error_code ignored;
  if (S_ISLNK(node.status.st_mode)) node.target = std::filesystem::read_symlink(node.path, ignored);
  node.is_in_memory = node.path == "/dev/shm" || (node.path != "/" && At(parent).is_in_memory);
  nodes_.push_back(std::move(node));
  return kRootFolder + nodes_.size() - 1;
}

RealNode& RealDisk::Known(Node node) {
  if (nodes_.empty()) Add("/", kRootFolder);
  CRASHLINE_ASSERT(node - kRootFolder < nodes_.size());
  return nodes_[node - kRootFolder];
}

Node RealDisk::Child(Node folder, absl::string_view name) {
  RealNode& known = Known(folder);
  const auto found = known.children.find(std::string_view(name.data(), name.size()));
  if (found != known.children.end()) return found->second;
  return known.children[std::string(name)] =
             Add(absl::StrCat(folder == kRootFolder ? "" : known.path, "/", name), folder);
}

const RealNode& RealDisk::Listed(Node folder) {
  RealNode& known = Known(folder);
  if (std::exchange(known.is_listed, true)) return known;
  const ErrnoKeeper keeper;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(known.path, error), end; !error && entry != end;
       entry.increment(error))
    Child(folder, entry->path().filename().string());
  return known;
}

const RealNode& RealDisk::Loaded(Node file) {
  RealNode& known = Known(file);
  if (known.contents) return known;
  const ErrnoKeeper keeper;
  std::string& contents = known.contents.emplace();
  const int descriptor = open(known.path.c_str(), O_RDONLY | O_NONBLOCK);
  // The size of a file under /proc says nothing.
  std::array<char, shadow::kFilePageBytes> block;
  ssize_t count = descriptor;
  while (descriptor >= 0 && (count = read(descriptor, block.data(), block.size())) > 0)
    contents.append(block.data(), count);
  if (count < 0) known.read_error = errno;
  if (descriptor >= 0) close(descriptor);
  return known;
}

Node RealDisk::LinkToDescriptor(Node folder, int descriptor) {
  RealNode& known = Known(folder);
  Node& link = known.children[absl::StrCat(descriptor)];
  if (link != kNoNode && At(link).descriptor == descriptor) return link;
  RealNode node = {absl::StrCat(known.path, "/", descriptor), folder, known.status};
  node.status.st_mode = S_IFLNK | S_IRWXU;
  node.status.st_size = 64;  // Linux says so, however long the path is.
  node.descriptor = descriptor;
  nodes_.push_back(std::move(node));
  return link = kRootFolder + nodes_.size() - 1;
}

void RealDisk::SetContents(Node file, std::string contents) {
  // Views of the same contents stay valid.
  if (Known(file).contents != contents) Known(file).contents = std::move(contents);
}

Node RealDisk::WorkingFolder() {
  Node& folder = working_folder_;
  if (folder != kNoNode) return folder;
  const ErrnoKeeper keeper;
  std::error_code ignored;
  const std::string path = std::filesystem::current_path(ignored);
  folder = kRootFolder;
  for (const absl::string_view name : absl::StrSplit(path, '/', absl::SkipEmpty())) {
    if (const Node child = Child(folder, name); child != kNoNode) folder = child;
  }
  return folder;
}

}  // namespace crashline::posix
