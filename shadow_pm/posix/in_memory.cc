#include "shadow_pm/posix/in_memory.h"

namespace crashline::posix {
namespace {

bool IsRealInMemory(Tree& tree, Node node) {
  return IsReal(node) && tree.real().At(node).is_in_memory;
}

bool IsForAllEras(Tree& tree, Node real) { return tree.names().FindCopy(real) != kNoNode; }

// Removes all but the pools and their folders. Returns whether anything stays.
bool SweepFolder(Kernel& kernel, Node folder) {
  Tree& tree = kernel.tree();
  bool keeps_any = false;
  for (const auto& [name, node] : tree.ChildrenOf(folder)) {
    const bool is_folder = S_ISDIR(tree.ModeOf(node));
    if (IsReal(node) && is_folder && IsForAllEras(tree, node)) SweepFolder(kernel, node);
    if (IsReal(node) || (is_folder ? SweepFolder(kernel, node)
                                   : (tree.names().InodeOf(node).mode & Tree::kPoolMark) != 0)) {
      keeps_any = true;
      continue;
    }
    if (kernel.caller().wants_words())
      kernel.caller().NoteLostFromMemory(tree.PathOf(folder, name));
    tree.names().Remove({tree.Own(folder), name}, node, {});
  }
  return keeps_any;
}

void NoteFilesOfEarlierEras(Kernel& kernel, Node folder) {
  Tree& tree = kernel.tree();
  for (uint64_t era = 0; era < kernel.caller().era(); ++era) {
    const Node copy = tree.names().FindCopy(Tree::KeyInEra(folder, era));
    if (copy == kNoNode) continue;
    tree.names().ForEachEntry(copy, [&](const shadow::Entry& entry) {
      if (entry.node != shadow::kRemoved && entry.node != kNoNode)
        kernel.caller().NoteLostFromMemory(tree.PathOf(folder, entry.name()));
    });
  }
}

}  // namespace

void KeepIfInMemory(Kernel& kernel, Node file) {
  Tree& tree = kernel.tree();
  Node node = file;
  while (node != kNoNode && !IsReal(node)) node = tree.ParentOf(node);
  if (!IsRealInMemory(tree, node)) return;
  const shadow::Inode& inode = tree.names().InodeOf(tree.Own(file));
  tree.changes().Book(inode.mode, inode.mode | Tree::kPoolMark);
  for (; IsRealInMemory(tree, node); node = tree.real().At(node).parent)
    tree.names().SetCopy(node, tree.Own(node), node);
  // What is there now was made in this era.
  kernel.caller().Put(kernel.state().has_swept_memory, true);
}

void SweepIfInMemory(Kernel& kernel, Node node) {
  Tree& tree = kernel.tree();
  if (!IsRealInMemory(tree, node) || kernel.state().has_swept_memory) return;
  if (!IsForAllEras(tree, node) && kernel.caller().wants_words())
    NoteFilesOfEarlierEras(kernel, node);
  while (IsRealInMemory(tree, tree.real().At(node).parent)) node = tree.real().At(node).parent;
  if (!IsForAllEras(tree, node)) return;
  kernel.caller().Put(kernel.state().has_swept_memory, true);
  SweepFolder(kernel, node);
}

}  // namespace crashline::posix
