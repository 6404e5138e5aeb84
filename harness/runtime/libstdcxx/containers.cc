// The links of std::map, std::set and std::list, which may lie in the pool.

#include <list>
#include <map>
#include <utility>

#include "harness/runtime/libstdcxx/libstdcxx.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

// A red-black tree, as in Cormen, Leiserson, Rivest and Stein. The header is red; its
// parent is the root, and its children are the least and the greatest node.
using Node = std::_Rb_tree_node_base;
enum Side : bool { kLeft, kRight };

Side Other(Side side) { return static_cast<Side>(!side); }
Node** Link(Node* node, Side side) { return side == kLeft ? &node->_M_left : &node->_M_right; }
Node* Child(Node* node, Side side) { return Load(Link(node, side)); }
Node* Parent(Node* node) { return Load(&node->_M_parent); }
Side SideOf(Node* node, Node* parent) { return Child(parent, kLeft) == node ? kLeft : kRight; }
bool IsRed(Node* node) { return node != nullptr && Load(&node->_M_color) == std::_S_red; }
void Paint(Node* node, bool red) { Store(&node->_M_color, red ? std::_S_red : std::_S_black); }

Node* Farthest(Node* node, Side side) {
  while (Node* child = Child(node, side)) node = child;
  return node;
}

void Attach(Node* parent, Side side, Node* child) {
  Store(Link(parent, side), child);
  if (child != nullptr) Store(&child->_M_parent, parent);
}

void Replace(Node* old, Node* node, Node* header) {
  Node* parent = Parent(old);
  Store(parent == header ? &header->_M_parent : Link(parent, SideOf(old, parent)), node);
  if (node != nullptr) Store(&node->_M_parent, parent);
}

// The node goes down to this side.
void Rotate(Node* node, Side side, Node* header) {
  Node* riser = Child(node, Other(side));
  Attach(node, Other(side), Child(riser, side));
  Replace(node, riser, header);
  Attach(riser, side, node);
}

Node* Step(Node* node, Side side) {
  if (Node* child = Child(node, side)) return Farthest(child, Other(side));
  Node* parent = Parent(node);
  while (node == Child(parent, side)) node = std::exchange(parent, Parent(parent));
  // From a root that is the greatest, the climb passes the header.
  return side == kRight && Child(node, kRight) == parent ? node : parent;
}

Node* Increment(Node* node) { return Step(node, kRight); }

Node* Decrement(Node* node) {
  const bool is_header = IsRed(node) && Parent(Parent(node)) == node;
  return is_header ? Child(node, kRight) : Step(node, kLeft);
}

void Insert(bool goes_left, Node* node, Node* parent, Node* header) {
  const Side side = goes_left ? kLeft : kRight;
  Store(Link(node, kLeft), nullptr);
  Store(Link(node, kRight), nullptr);
  Paint(node, true);
  Attach(parent, side, node);
  if (parent == header) {
    Store(&header->_M_parent, node);
    Store(Link(header, kRight), node);
  } else if (Child(header, side) == parent) {
    Store(Link(header, side), node);
  }
  while ((parent = Parent(node)) != header && IsRed(parent)) {
    Node* grandparent = Parent(parent);
    const Side branch = SideOf(parent, grandparent);
    if (Node* uncle = Child(grandparent, Other(branch)); IsRed(uncle)) {
      Paint(parent, false);
      Paint(uncle, false);
      Paint(node = grandparent, true);
      continue;
    }
    if (SideOf(node, parent) != branch) {
      Rotate(parent, branch, header);
      std::swap(node, parent);
    }
    Paint(parent, false);
    Paint(grandparent, true);
    Rotate(grandparent, Other(branch), header);
  }
  Paint(Parent(header), false);
}

// The paths through `node`, which may be null, lack one black node.
void RestoreBlack(Node* node, Node* parent, Node* header) {
  while (parent != header && !IsRed(node)) {
    const Side side = SideOf(node, parent);
    Node* sibling = Child(parent, Other(side));
    if (IsRed(sibling)) {
      Paint(sibling, false);
      Paint(parent, true);
      Rotate(parent, side, header);
      sibling = Child(parent, Other(side));
    }
    if (!IsRed(Child(sibling, Other(side)))) {
      Paint(sibling, true);
      if (!IsRed(Child(sibling, side))) {
        node = std::exchange(parent, Parent(parent));
        continue;
      }
      Rotate(sibling, Other(side), header);
      sibling = Child(parent, Other(side));
    }
    Paint(sibling, IsRed(parent));
    Paint(parent, false);
    Paint(Child(sibling, Other(side)), false);
    return Rotate(parent, side, header);
  }
  if (node != nullptr) Paint(node, false);
}

Node* Erase(Node* node, Node* header) {
  Node* const left = Child(node, kLeft);
  Node* const right = Child(node, kRight);
  // The node that leaves its place: this one, or the next, which then takes this one's.
  Node* const leaver = left != nullptr && right != nullptr ? Farthest(right, kLeft) : node;
  Node* const heir = leaver == node && left != nullptr ? left : Child(leaver, kRight);
  Node* parent = Parent(leaver);
  const bool was_red = IsRed(leaver);
  for (const Side side : {kLeft, kRight}) {
    if (Child(header, side) == node)
      Store(Link(header, side), heir == nullptr ? parent : Farthest(heir, side));
  }
  Replace(leaver, heir, header);
  if (leaver != node) {
    if (parent == node) parent = leaver;
    for (const Side side : {kLeft, kRight}) Attach(leaver, side, Child(node, side));
    Replace(node, leaver, header);
    Paint(leaver, IsRed(node));
  }
  if (!was_red) RestoreBlack(heir, parent, header);
  return node;
}

// A list is a ring through its header.
using Cell = std::__detail::_List_node_base;

Cell* Next(Cell* cell) { return Load(&cell->_M_next); }
Cell* Previous(Cell* cell) { return Load(&cell->_M_prev); }

void Chain(Cell* first, Cell* second) {
  Store(&first->_M_next, second);
  Store(&second->_M_prev, first);
}

void Hook(Cell* cell, Cell* next) {
  Cell* previous = Previous(next);
  Store(&cell->_M_next, next);
  Store(&cell->_M_prev, previous);
  Store(&previous->_M_next, cell);
  Store(&next->_M_prev, cell);
}

void Unhook(Cell* cell) { Chain(Previous(cell), Next(cell)); }

void Transfer(Cell* next, Cell* first, Cell* end) {
  if (next == end) return;
  Cell* last = Previous(end);
  Chain(Previous(first), end);
  Chain(Previous(next), first);
  Chain(last, next);
}

void Reverse(Cell* header) {
  Cell* cell = header;
  do {
    Cell* next = Next(cell);
    Store(&cell->_M_next, Previous(cell));
    Store(&cell->_M_prev, next);
    cell = next;
  } while (cell != header);
}

void Swap(Cell* one, Cell* other) {
  const auto take = [](Cell* header, Cell* old_header, Cell* first, Cell* last) {
    Chain(header, first == old_header ? header : first);
    if (first != old_header) Chain(last, header);
  };
  Cell* first = Next(one);
  Cell* last = Previous(one);
  take(one, other, Next(other), Previous(other));
  take(other, one, first, last);
}

}  // namespace

StandIns ContainerStandIns() {
  return {{"_ZSt18_Rb_tree_incrementPSt18_Rb_tree_node_base", Increment},
          {"_ZSt18_Rb_tree_incrementPKSt18_Rb_tree_node_base", Increment},
          {"_ZSt18_Rb_tree_decrementPSt18_Rb_tree_node_base", Decrement},
          {"_ZSt18_Rb_tree_decrementPKSt18_Rb_tree_node_base", Decrement},
          {"_ZSt29_Rb_tree_insert_and_rebalancebPSt18_Rb_tree_node_baseS0_RS_", Insert},
          {"_ZSt28_Rb_tree_rebalance_for_erasePSt18_Rb_tree_node_baseRS_", Erase},
          {"_ZNSt8__detail15_List_node_base7_M_hookEPS0_", Hook},
          {"_ZNSt8__detail15_List_node_base9_M_unhookEv", Unhook},
          {"_ZNSt8__detail15_List_node_base11_M_transferEPS0_S1_", Transfer},
          {"_ZNSt8__detail15_List_node_base10_M_reverseEv", Reverse},
          {"_ZNSt8__detail15_List_node_base4swapERS0_S1_", Swap}};
}

}  // namespace crashline::harness
