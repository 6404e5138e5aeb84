// Harris's list with the flushes that make it durable: the paper's first figure.
// It needs no recovery.

#include <crashline/crashline.h>

#include <cstdint>
#include <utility>

#include "primitives.h"
#include "sorted_list.h"

namespace structures {
namespace {

class HarrisDurable {
 public:
  void Create(crashline::Pool pool) {
    Recover(pool);
    Node* tail = &pool.Root<Sentinels>()->tail;
    tail->key = kInfinity;
    head_->next = {0, tail};
    CRASHLINE_SITE("create.sentinels", Flush(tail); Flush(head_));
  }

  void Recover(crashline::Pool pool) {
    pool_ = pool;
    head_ = &pool.Root<Sentinels>()->head;
  }

  bool Insert(uint64_t key) {
    while (true) {
      auto [pred, curr] = Find(key);
      if (curr->key == key) {
        CRASHLINE_LINEARIZED(false);
        CRASHLINE_SITE("found.curr", Flush(curr));
        CRASHLINE_SITE("found.origin", FlushOrigin(curr));
        return false;
      }
      Node* node = pool_.Allocate<Node>();
      node->key = key;
      node->next = {0, curr};
      node->origin = pred;
      CRASHLINE_SITE("insert.node", Flush(node));
      CRASHLINE_SITE("insert.pred-origin", FlushOrigin(pred));
      if (pred->next.Cas({0, curr}, {0, node})) {
        CRASHLINE_LINEARIZES(true);
        CRASHLINE_PERSISTS();
        CRASHLINE_SITE("insert.pred", Flush(pred));
        return true;
      }
    }
  }

  bool Delete(uint64_t key) {
    while (true) {
      auto [pred, curr] = Find(key);
      if (curr->key != key) return CRASHLINE_HINDSIGHT(), false;
      const Link next = curr->next;
      if (!next.marked()) {
        CRASHLINE_SITE("delete.origin", FlushOrigin(curr));
        if (curr->next.Cas({0, next.node()}, {1, next.node()})) {
          CRASHLINE_LINEARIZES(true);
          CRASHLINE_PERSISTS();
          Trim(pred, curr);
          return true;
        }
      }
    }
  }

  auto Members() const { return ListKeys(head_); }

  auto VolatileState() const { return Members(); }
  static auto DurableState(crashline::Pool pool) { return ListKeys(&pool.Root<Sentinels>()->head); }

 private:
  struct Node;
  using Link = MarkedPointer<Node>;

  struct alignas(64) Node {
    Shared<uint64_t> key;
    Shared<Link> next;
    Shared<Node*> origin;  // The node that first made this one reachable.
  };

  struct Sentinels {
    Node head;
    Node tail;
  };

  std::pair<Node*, Node*> Find(uint64_t key) {
    Node* pred = head_;
    Node* curr = pred->next.Load().node();
    while (true) {
      if (!curr->next.Load().marked()) {
        CRASHLINE_MAY_LINEARIZE();
        if (curr->key >= key) {
          if (!pred->next.Load().marked()) return {pred, curr};
          curr = head_;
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
    CRASHLINE_SITE("trim.pred", Flush(pred));
  }

  // The head has no origin.
  static void FlushOrigin(const Node* node) {
    if (const Node* origin = node->origin) Flush(origin);
  }

  crashline::Pool pool_;
  Node* head_ = nullptr;
};

CRASHLINE_TARGET("harris-durable", HarrisDurable, crashline::SetSpec);

}  // namespace
}  // namespace structures
