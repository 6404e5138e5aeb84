#include "shadow_pm/posix/proc.h"

#include <random>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "shadow_pm/posix/descriptors.h"

namespace crashline::posix {
namespace {

// Whether it is /proc/1234/name, or the same for a thread.
bool IsOfProcess(absl::string_view path, absl::string_view name) {
  return absl::ConsumePrefix(&path, "/proc/") && !path.empty() && absl::ascii_isdigit(path[0]) &&
         absl::ConsumeSuffix(&path, name) && absl::EndsWith(path, "/");
}

absl::string_view RealPathOf(Kernel& kernel, Node node) {
  if (!IsReal(node) || kernel.tree().storage().has_old_rules) return {};
  return kernel.tree().real().At(node).path;
}

}  // namespace

std::string BootIdOf(uint64_t era) {
  std::mt19937 random(era);
  // It is a UUID of version 4, which some programs check.
  std::string text = "xxxxxxxx-xxxx-4xxx-9xxx-xxxxxxxxxxxx";
  for (char& letter : text) {
    if (letter == 'x') letter = "0123456789abcdef"[random() % 16];
  }
  return text;
}

std::optional<std::string> ContentsInProc(absl::string_view path, uint64_t era,
                                          const shadow::Storage& storage) {
  if (path == kBootIdPath) return BootIdOf(era) + "\n";
  const char* options = storage.data_needs_sync() ? "rw" : "rw,dax=always";
  if (IsOfProcess(path, "mounts"))
    return absl::StrCat("/dev/root / ext4 ", options,
                        " 0 0\nproc /proc proc rw 0 0\ntmpfs /dev/shm tmpfs rw 0 0\n");
  if (IsOfProcess(path, "mountinfo"))
    return absl::StrCat("1 1 8:1 / / rw - ext4 /dev/root ", options,
                        "\n2 1 0:2 / /proc rw - proc proc rw\n"
                        "3 1 0:3 / /dev/shm rw - tmpfs tmpfs rw\n");
  return std::nullopt;
}

Node ChildOf(Kernel& kernel, Node folder, absl::string_view name) {
  Tree& tree = kernel.tree();
  const absl::string_view path = RealPathOf(kernel, folder);
  if (path == "/proc" && name == absl::StrCat(kernel.caller().process_number())) name = "self";
  if (!IsOfProcess(path, "fd")) return tree.ChildOf(folder, name);
  int descriptor = 0;
  return absl::SimpleAtoi(name, &descriptor) && OpeningOf(kernel, descriptor) != nullptr
             ? tree.real().LinkToDescriptor(folder, descriptor)
             : kNoNode;
}

std::map<std::string, Node> ChildrenOf(Kernel& kernel, Node folder) {
  if (!IsOfProcess(RealPathOf(kernel, folder), "fd")) return kernel.tree().ChildrenOf(folder);
  std::map<std::string, Node> links;
  for (int descriptor = 0; descriptor < State::kMaxDescriptors; ++descriptor) {
    if (descriptor <= 2 ? OpeningOf(kernel, descriptor) != nullptr
                        : kernel.state().descriptors[descriptor].opening != nullptr)
      links[absl::StrCat(descriptor)] = kernel.tree().real().LinkToDescriptor(folder, descriptor);
  }
  return links;
}

Node OpenNodeBehind(Kernel& kernel, Node link) {
  const Opening* opening =
      IsReal(link) ? OpeningOf(kernel, kernel.tree().real().At(link).descriptor) : nullptr;
  return opening == nullptr ? kNoNode : opening->node;
}

absl::string_view TextOfLink(Kernel& kernel, Node link) {
  Tree& tree = kernel.tree();
  const Node node = OpenNodeBehind(kernel, link);
  if (node == kNoNode) return tree.TargetOf(link);
  if (tree.ParentOf(node) != kNoNode) return kernel.scratch() = tree.PathOf(node);
  const std::string last = tree.LastPathOf(node);
  return kernel.scratch() =
             absl::StrCat(absl::StartsWith(last, "/") ? "" : "/", last, " (deleted)");
}

}  // namespace crashline::posix
