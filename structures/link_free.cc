// The link-free set of Zuriel, Friedman, Sheffi, Cohen and Petrank, as the
// paper's appendix prints it. Two flags spare a node's repeated flushes.

#include <crashline/crashline.h>

#include <cstdint>
#include <utility>

#include "primitives.h"
#include "sorted_list.h"

namespace structures {
namespace {

class LinkFree {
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

  bool Insert(uint64_t key, uint64_t value) {
    while (true) {
      auto [pred, curr] = Find(key);
      if (curr->key == key) {
        CRASHLINE_LINEARIZED(false);
        MakeValid(curr);  // Helps the insert that linked it.
        CRASHLINE_SITE("found.curr", FlushInsert(curr));
        return false;
      }
      Node* node = pool_.Allocate<Node>();
      node->key = key;
      node->value = value;
      node->next = {0, curr};
      if (pred->next.Cas({0, curr}, {0, node})) {
        CRASHLINE_LINEARIZES(true);
        CRASHLINE_CLAIM(node, true);
        MakeValid(node);
        CRASHLINE_SITE("insert.node", FlushInsert(node));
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

  bool Contains(uint64_t key) {
    CRASHLINE_HINDSIGHT();
    Node* curr = head_.next.Load().node();
    while (curr->key < key) curr = curr->next.Load().node();
    if (curr->key != key) return false;
    if (curr->next.Load().marked()) {
      CRASHLINE_SITE("contains.deleted", FlushDelete(curr));
      return false;
    }
    MakeValid(curr);  // The answer must not be lost.
    CRASHLINE_SITE("contains.present", FlushInsert(curr));
    return true;
  }

  auto Members() const { return ListEntries(&head_); }

  auto VolatileState() const { return Members(); }

  static Entries DurableState(crashline::Pool pool) {
    Entries members;
    for (const Node& node : pool.Allocated<Node>()) {
      if (IsMember(node)) members.emplace_back(node.key, node.value);
    }
    return members;
  }

 private:
  struct Node;
  using Link = MarkedPointer<Node>;

  struct alignas(64) Node {
    Shared<uint64_t> key;
    Shared<Link> next;
    Shared<uint64_t> value;
    Shared<bool> valid;
    Shared<bool> insert_flushed;
    Shared<bool> delete_flushed;
  };

  static bool IsMember(const Node& node) { return node.valid && !node.next.Load().marked(); }

  std::pair<Node*, Node*> Find(uint64_t key) {
    Node* pred = &head_;
    Node* curr = pred->next.Load().node();
    while (true) {
      if (!curr->next.Load().marked()) {
        CRASHLINE_MAY_LINEARIZE();
        if (curr->key >= key) return {pred, curr};
        pred = curr;
      } else {
        Trim(pred, curr);
      }
      curr = curr->next.Load().node();
    }
  }

  static void Trim(Node* pred, Node* curr) {
    CRASHLINE_SITE("trim.curr", FlushDelete(curr));
    Node* successor = curr->next.Load().node();
    pred->next.Cas({0, curr}, {0, successor});
  }

  static void MakeValid(Node* node) {
    if (!node->valid) {
      node->valid = true;
      CRASHLINE_PERSISTS_FOR(node);
    }
  }

  static void FlushInsert(Node* node) {
    if (!node->insert_flushed) {
      Flush(node);
      node->insert_flushed = true;
    }
  }

  static void FlushDelete(Node* node) {
    if (!node->delete_flushed) {
      Flush(node);
      node->delete_flushed = true;
    }
  }

  crashline::Pool pool_;
  // The sentinels do not survive a crash.
  Node head_;
  Node tail_;
};

CRASHLINE_TARGET("link-free", LinkFree, crashline::MapSpec);

}  // namespace
}  // namespace structures
