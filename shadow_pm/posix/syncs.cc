// With no page cache, a sync of a file's bytes is a flush of each dirty line and a fence.

#include "shadow_pm/posix/syncs.h"

#include "absl/strings/str_cat.h"
#include "base/assertions.h"
#include "shadow_pm/posix/descriptors.h"
#include "shadow_pm/posix/write_under_way.h"

namespace crashline::posix {
namespace {

void FlushFile(Kernel& kernel, Node own, uint64_t offset, uint64_t size) {
  Tree& tree = kernel.tree();
  kernel.caller().Flush(tree.changes().layout().DataOf(own) + offset, size);
  if (tree.names().NeedsSync(own))
    kernel.caller().Sync(tree.WordFor(own), [&] { return tree.names().Sync(own); });
}

bool SyncCached(Tree& tree, Node own, uint64_t offset = 0, uint64_t size = UINT64_MAX) {
  const bool had_contents = FileLayout::IsFile(own) && tree.contents().Sync(own, offset, size);
  return tree.names().Sync(own) || had_contents;
}

}  // namespace

void SyncWritten(Kernel& kernel, Node own, uint64_t offset, uint64_t size) {
  const shadow::Storage& storage = kernel.tree().storage();
  const uint64_t begin = offset / shadow::kFilePageBytes * shadow::kFilePageBytes;
  const uint64_t bytes = shadow::WholePages(offset + size) - begin;
  if (storage.has_old_rules) {
    SyncNode{own}.Apply(kernel);
  } else if (storage.data_needs_sync()) {
    SyncPages{own, begin, bytes}.Apply(kernel);
  } else {
    FlushFile(kernel, own, begin, bytes);
  }
}

void SyncForMapping(Kernel& kernel, Node node) {
  EndWrite(kernel);
  if (const Node own = kernel.tree().SimulatedFor(node); FileLayout::IsFile(own))
    kernel.tree().names().Sync(own);
}

Result Sync::Apply(Kernel& kernel) const {
  const Opening* opening = OpeningOf(kernel, descriptor);
  if (opening == nullptr || (opening->flags & O_PATH) != 0) return Failure(EBADF);
  if (kernel.tree().DeviceOf(opening->node) != Device::kNone) return Failure(EINVAL);
  return SyncNode{opening->node}.Apply(kernel);
}

Result SyncNode::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  EndWrite(kernel);
  const Node own = tree.SimulatedFor(node);
  const bool is_folder = S_ISDIR(tree.ModeOf(node));
  if (tree.storage().data_needs_sync() || (is_folder && tree.storage().names_need_sync)) {
    tree.changes().CloseLedger();
    kernel.caller().Sync(Sentence(is_folder ? "the folder " : "", tree.WordFor(node)),
                         [&] { return own != kNoNode && SyncCached(tree, own); });
  } else if (FileLayout::IsFile(own)) {
    FlushFile(kernel, own, 0, shadow::WholePages(tree.SizeOf(own)));
  }
  return Success();
}

Result SyncPages::Apply(Kernel& kernel) const {
  Tree& tree = kernel.tree();
  CRASHLINE_ASSERT(tree.storage().data_needs_sync());
  EndWrite(kernel);
  kernel.caller().Sync(Sentence(absl::StrCat("bytes ", offset, " to ", offset + size - 1, " of "),
                                tree.WordFor(file)),
                       [&] { return SyncCached(tree, file, offset, size); });
  return Success();
}

Result SyncAll::Apply(Kernel& kernel) {
  Tree& tree = kernel.tree();
  const shadow::Storage& storage = tree.storage();
  EndWrite(kernel);
  if (!storage.data_needs_sync()) kernel.caller().FlushAllFiles();
  if (storage.data_needs_sync() || (storage.names_need_sync && !storage.names_persist_in_order) ||
      tree.names().has_unsynced_ordered())
    kernel.caller().Sync("everything", [&] { return tree.contents().SyncAll(); });
  return Success();
}

}  // namespace crashline::posix
