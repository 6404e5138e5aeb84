// With no page cache, a sync is a flush of each dirty line and a fence.

#include "absl/strings/str_cat.h"
#include "base/assertions.h"
#include "shadow_pm/posix/descriptors.h"

namespace crashline::posix {

Result Sync::Apply(Kernel& kernel) const {
  const Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr || (opening->flags & O_PATH) != 0) return Failure(EBADF);
  if (kernel.tree().DeviceOf(opening->node) != Device::kNone) return Failure(EINVAL);
  return SyncNode{opening->node}.Apply(kernel);
}

Result SyncNode::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  const Node own = tree.SimulatedFor(node);
  const bool is_file = FileLayout::IsFile(own);
  if (!tree.storage().data_needs_sync()) {
    if (is_file)
      kernel.caller().Flush(tree.changes().layout().DataOf(own),
                            shadow::WholePages(tree.SizeOf(own)));
    return Success();
  }
  tree.changes().CloseLedger();
  kernel.caller().Sync(
      Sentence(S_ISDIR(tree.ModeOf(node)) ? "the folder " : "", tree.WordFor(node)), [&] {
        return own != kNoNode && (is_file ? tree.contents().Sync(own) : tree.names().Sync(own));
      });
  return Success();
}

Result SyncPages::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  CRASHLINE_ASSERT(tree.storage().data_needs_sync());
  kernel.caller().Sync(Sentence(absl::StrCat("bytes ", offset, " to ", offset + size - 1, " of "),
                                tree.WordFor(file)),
                       [&] { return tree.contents().Sync(file, offset, size); });
  return Success();
}

Result SyncAll::Apply(Kernel& kernel) {
  if (kernel.tree().storage().data_needs_sync()) {
    kernel.caller().Sync("everything", [&] { return kernel.tree().contents().SyncAll(); });
  } else {
    kernel.caller().FlushAllFiles();
  }
  return Success();
}

}  // namespace crashline::posix
