#include "shadow_pm/posix/descriptors.h"

#include <unistd.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "base/assertions.h"
#include "shadow_pm/posix/file_locks.h"
#include "shadow_pm/posix/lookup.h"

namespace crashline::posix {
namespace {

constexpr int kOnlyForOpening = O_CREAT | O_EXCL | O_NOCTTY | O_TRUNC | O_CLOEXEC;
constexpr int kChangeableFlags = O_APPEND | O_NONBLOCK | O_DIRECT | O_NOATIME;
// Linux's value of O_LARGEFILE. The C library defines it as 0.
constexpr int kLargeFileFlag = 0100000;

Opening& NewOpening(Kernel& kernel, Node node, int flags) {
  AddUse(kernel, node, 1);
  auto& opening = *static_cast<Opening*>(kernel.caller().Allocate(sizeof(Opening)));
  kernel.caller().Put(opening, {node, flags & ~kOnlyForOpening});
  return opening;
}

void SetDescriptor(Kernel& kernel, int descriptor, Opening& opening, int flags) {
  Caller& caller = kernel.caller();
  State::Descriptor& entry = kernel.state().descriptors[descriptor];
  CRASHLINE_ASSERT(State::IsDescriptor(descriptor) && entry.opening == nullptr);
  caller.Put(entry.opening, &opening);
  caller.Put(entry.flags, flags);
  caller.Put(entry.was_used, true);
  caller.Put(opening.descriptors, opening.descriptors + 1);
}

// It takes the lowest free number from `least` on.
Result AddDescriptor(Kernel& kernel, Opening& opening, int flags, int least = 0) {
  State& state = kernel.state();
  const int first = State::kFirstDescriptor + state.taken_in_a_row;
  int descriptor = std::max(least, first);
  while (descriptor < State::kMaxDescriptors && state.descriptors[descriptor].opening != nullptr)
    ++descriptor;
  if (descriptor >= State::kMaxDescriptors) return Failure(EMFILE);
  if (least <= first)
    kernel.caller().Put(state.taken_in_a_row, descriptor + 1 - State::kFirstDescriptor);
  SetDescriptor(kernel, descriptor, opening, flags);
  return Success(descriptor);
}

// In each era, it is as if the file had been opened again.
void AdoptIfInherited(Kernel& kernel, int descriptor) {
  const std::optional<Inherited> inherited = kernel.caller().Inherit(descriptor);
  if (!inherited) return;
  const Result node =
      OpenNode{{AT_FDCWD, inherited->path.c_str()}, inherited->flags & O_ACCMODE}.Apply(kernel);
  if (!node.ok()) return;
  Opening& opening = NewOpening(kernel, node.value, inherited->flags);
  if (descriptor > STDERR_FILENO) kernel.caller().Put(opening.offset, inherited->offset);
  SetDescriptor(kernel, descriptor, opening, 0);
}

Node NewFile(Kernel& kernel, mode_t mode) {
  const State& state = kernel.state();
  return kernel.tree().Checked(kernel.tree().names().NewFile(
      S_IFREG | state.Masked(mode), [&state](Node file) { return state.uses[file] != 0; }));
}

Result OpenExisting(Kernel& kernel, const Found& found, int flags) {
  Tree& tree = kernel.tree();
  if (const int error = found.ErrorIfAbsent(tree)) return Failure(error);
  const Node node = found.node;
  const mode_t mode = tree.ModeOf(node);
  if ((flags & O_DIRECTORY) != 0 && !S_ISDIR(mode)) return Failure(ENOTDIR);
  if ((flags & O_PATH) != 0) return Success(node);
  if (S_ISLNK(mode)) return Failure(ELOOP);
  if (S_ISDIR(mode))
    return (flags & (O_ACCMODE | O_CREAT | O_TRUNC)) == O_RDONLY ? Success(node) : Failure(EISDIR);
  if (!S_ISREG(mode)) {
    if (tree.DeviceOf(node) != Device::kNone) return Success(node);
    kernel.caller().Refuse(
        absl::StrCat("opening ", tree.ShortPathOf(node),
                     ", which is a device, a pipe or a socket; use a regular file"));
  }
  if (const Node own = tree.SimulatedFor(node); own != kNoNode) {
    tree.contents().Scrub(own);
  } else if ((flags & O_ACCMODE) != O_WRONLY && tree.LoadReal(node).read_error != 0) {
    return Failure(tree.LoadReal(node).read_error);
  }
  if ((flags & O_TRUNC) != 0) Resize{node, 0}.Apply(kernel);
  return Success(node);
}

}  // namespace

Opening* OpeningOf(Kernel& kernel, int descriptor) {
  if (!State::IsDescriptor(descriptor)) return nullptr;
  if (kernel.state().MayBeInherited(descriptor)) AdoptIfInherited(kernel, descriptor);
  return kernel.state().descriptors[descriptor].opening;
}

void AddUse(Kernel& kernel, Node node, int change) {
  if (!FileLayout::IsFile(node)) return;
  uint32_t& uses = kernel.state().uses[node];
  kernel.caller().Put(uses, uses + change);
}

Result OpenNode::Apply(Kernel& kernel) const {
  const int how = (flags & O_PATH) != 0 ? flags & (O_PATH | O_DIRECTORY | O_NOFOLLOW) : flags;
  if ((how & O_TMPFILE) == O_TMPFILE) {
    if ((how & O_ACCMODE) == O_RDONLY) return Failure(EINVAL);
    const Found folder = Lookup(kernel, path, {.creates = true, .creates_within = true});
    const Result opened = OpenExisting(kernel, folder, O_DIRECTORY);
    if (!opened.ok()) return opened;
    const Node nameless = NewFile(kernel, mode);
    kernel.tree().NoteMade(nameless, folder.node);
    return Success(nameless);
  }
  const bool creates = (how & O_CREAT) != 0;
  const bool is_exclusive = creates && (how & O_EXCL) != 0;
  const bool follows = EndsInSlash(path.text) ? !creates : !is_exclusive && (how & O_NOFOLLOW) == 0;
  const Found found = Lookup(kernel, path, {.follows = follows, .creates = creates});
  if (creates && found.error == 0 && found.ends_in_slash && !found.is_special())
    return Failure(EISDIR);
  if (!creates || (found.node != kNoNode && !is_exclusive)) return OpenExisting(kernel, found, how);
  if (const int error = found.ErrorIfPresent(kernel.tree(), /*makes_folder=*/false))
    return Failure(error);
  const Node file = NewFile(kernel, mode);
  AddName(kernel.tree(), found, file);
  return Success(file);
}

Result Open::Apply(Kernel& kernel) const {
  const Result node = OpenNode{path, flags, mode}.Apply(kernel);
  if (!node.ok()) return node;
  return AddDescriptor(kernel, NewOpening(kernel, node.value, flags),
                       (flags & O_CLOEXEC) != 0 ? FD_CLOEXEC : 0);
}

Result Close::Apply(Kernel& kernel) const {
  Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr) return Failure(EBADF);
  CRASHLINE_ASSERT(opening->descriptors > 0);
  Caller& caller = kernel.caller();
  State& state = kernel.state();
  caller.Put(state.descriptors[descriptor].opening, nullptr);
  if (const int before = descriptor - State::kFirstDescriptor; before >= 0)
    caller.Put(state.taken_in_a_row, std::min(state.taken_in_a_row, before));
  ReleaseLocks(kernel, opening->node, nullptr);
  caller.Put(opening->descriptors, opening->descriptors - 1);
  if (opening->descriptors != 0) return Success();
  ReleaseLocks(kernel, opening->node, opening);
  AddUse(kernel, opening->node, -1);
  return Success();
}

Result DuplicateTo::Apply(Kernel& kernel) const {
  if (descriptor == copy || (flags & ~O_CLOEXEC) != 0) return Failure(EINVAL);
  Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr || !State::IsDescriptor(copy)) return Failure(EBADF);
  if (kernel.state().descriptors[copy].opening != nullptr) Close{copy}.Apply(kernel);
  SetDescriptor(kernel, copy, *opening, flags != 0 ? FD_CLOEXEC : 0);
  return Success(copy);
}

Result Control::Apply(Kernel& kernel) const {
  Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr) return Failure(EBADF);
  const auto number = static_cast<int>(shadow::AddressIn(argument));
  int& own_flags = kernel.state().descriptors[descriptor].flags;
  switch (command) {
    case F_DUPFD:
    case F_DUPFD_CLOEXEC:
      if (!State::IsDescriptor(number)) return Failure(EINVAL);
      return AddDescriptor(kernel, *opening, command == F_DUPFD ? 0 : FD_CLOEXEC, number);
    case F_GETFD:
      return Success(own_flags);
    case F_SETFD:
      kernel.caller().Put(own_flags, number & FD_CLOEXEC);
      return Success();
    case F_GETFL:
      return Success(static_cast<unsigned>(opening->flags | kLargeFileFlag));
    case F_SETFL:
      kernel.caller().Put(opening->flags,
                          (opening->flags & ~kChangeableFlags) | (number & kChangeableFlags));
      return Success();
    case F_GETLK:
    case F_SETLK:
    case F_SETLKW:
    case F_OFD_GETLK:
    case F_OFD_SETLK:
    case F_OFD_SETLKW:
      return ControlLock(kernel, *opening, command, static_cast<struct flock*>(argument));
    case F_SET_RW_HINT:
      return Success();
    default:
      return Failure(EINVAL);
  }
}

}  // namespace crashline::posix
