// The paper's simple link-free set, after Zuriel, Friedman, Sheffi, Cohen and
// Petrank. Only the nodes persist; recovery links the valid ones again.

#include <crashline/crashline.h>

#include <cstdint>
#include <utility>

#include "primitives.h"
#include "sorted_list.h"

namespace structures {
namespace {

class LinkFreeBasic {
 public:
  void Create(crashline::Pool pool) {
    pool_ = pool;
    tail_.key = kInfinity;
    head_.next = {0, &tail_};
  }

  void Recover(crashline::Pool pool) {
    Create(pool);
    for (Node& node : pool.Allocated<Node>()) {
      if (IsMember(node)) InsertSequentially(&head_, &node);
    }
  }

  bool Insert(uint64_t key) {
    while (true) {
      auto [pred, curr] = Find(key);
      if (curr->key == key) {
        CRASHLINE_LINEARIZED(false);
        MakeValid(curr);  // Helps the insert that linked it.
        CRASHLINE_SITE("found.curr", Flush(curr));
        return false;
      }
      Node* node = pool_.Allocate<Node>();
      node->key = key;
      node->next = {0, curr};
      if (pred->next.Cas({0, curr}, {0, node})) {
        CRASHLINE_LINEARIZES(true);
        CRASHLINE_CLAIM(node, true);
        MakeValid(node);
        CRASHLINE_SITE("insert.node", Flush(node));
        return true;
      }
    }
  }

  bool Delete(uint64_t key) {
    while (true) {
      auto [pred, curr] = Find(key);
      if (curr->key != key) return CRASHLINE_HINDSIGHT(), false;
      Node* next = curr->next.Load().node();
      MakeValid(curr);  // Before the mark, so that the insert persists first.
      if (curr->next.Cas({0, next}, {1, next})) {
        CRASHLINE_LINEARIZES(true);
        CRASHLINE_PERSISTS();
        Trim(pred, curr);
        return true;
      }
    }
  }

  auto Members() const { return ListKeys(&head_); }

  auto VolatileState() const { return Members(); }

  static Keys DurableState(crashline::Pool pool) {
    Keys members;
    for (const Node& node : pool.Allocated<Node>()) {
      if (IsMember(node)) members.push_back(node.key);
    }
    return members;
  }

 private:
  struct Node;
  using Link = MarkedPointer<Node>;

  struct alignas(64) Node {
    Shared<uint64_t> key;
    Shared<Link> next;
    Shared<bool> valid;
  };

  static bool IsMember(const Node& node) { return node.valid && !node.next.Load().marked(); }

  std::pair<Node*, Node*> Find(uint64_t key) {
    Node* pred = &head_;
    Node* curr = pred->next.Load().node();
    while (true) {
      if (!curr->next.Load().marked()) {
        CRASHLINE_MAY_LINEARIZE();
        if (curr->key >= key) {
          if (!pred->next.Load().marked()) return {pred, curr};
          curr = &head_;
        }
        pred = curr;
      } else {
        Trim(pred, curr);
      }
      curr = curr->next.Load().node();
    }
  }

  static void Trim(Node* pred, Node* curr) {
    CRASHLINE_SITE("trim.curr", Flush(curr));
    Node* successor = curr->next.Load().node();
    pred->next.Cas({0, curr}, {0, successor});
  }

  static void MakeValid(Node* node) {
    node->valid = true;
    CRASHLINE_PERSISTS_FOR(node);
  }

  crashline::Pool pool_;
  // The sentinels do not survive a crash.
  Node head_;
  Node tail_;
};

CRASHLINE_TARGET("link-free-basic", LinkFreeBasic, crashline::SetSpec);

}  // namespace
}  // namespace structures
