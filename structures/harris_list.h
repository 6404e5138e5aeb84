// Harris's list, the black part of the paper's first figure, for the schemes
// that make it durable one access at a time. A scheme supplies:
//
//   Field<T>    Load, Cas, and Initialize for a node that is still private
//   Attach      called first in each era
//   FlushNew    called on a node before it is linked
//   kRestores   whether recovery calls Restore on each reachable field

#ifndef CRASHLINE_STRUCTURES_HARRIS_LIST_H_
#define CRASHLINE_STRUCTURES_HARRIS_LIST_H_

#include <crashline/crashline.h>

#include <cstdint>
#include <utility>

#include "primitives.h"
#include "sorted_list.h"

namespace structures {

struct SchemeDefaults {
  static constexpr bool kRestores = false;

  static void Attach(crashline::Pool /*pool*/) {}
  static void FlushNew(const void* /*node*/) {}
};

template <typename Scheme>
class HarrisList {
 public:
  void Create(crashline::Pool pool) {
    Attach(pool);
    Node* tail = &pool.Root<Sentinels>()->tail;
    Initialize(tail, kInfinity, nullptr);
    Initialize(head_, 0, tail);
  }

  void Recover(crashline::Pool pool) {
    Attach(pool);
    if constexpr (Scheme::kRestores) {
      for (Node* node = head_; node != nullptr; node = node->next.Load().node()) {
        node->key.Restore();
        node->next.Restore();
      }
    }
  }

  bool Insert(uint64_t key) {
    while (true) {
      auto [pred, curr] = Find(key);
      if (curr->key == key) return false;
      Node* node = pool_.Allocate<Node>();
      Initialize(node, key, curr);
      if (pred->next.Cas({0, curr}, {0, node})) return true;
    }
  }

  bool Delete(uint64_t key) {
    while (true) {
      auto [pred, curr] = Find(key);
      if (curr->key != key) return false;
      const Link next = curr->next;
      if (!next.marked() && curr->next.Cas(next, {1, next.node()})) {
        Trim(pred, curr);
        return true;
      }
    }
  }

  bool Contains(uint64_t key) { return Find(key).second->key == key; }

  auto Members() const { return ListKeys(head_); }

 private:
  struct Node;
  using Link = MarkedPointer<Node>;

  struct alignas(64) Node {
    typename Scheme::template Field<uint64_t> key;
    typename Scheme::template Field<Link> next;
  };

  struct Sentinels {
    Node head;
    Node tail;
  };

  void Attach(crashline::Pool pool) {
    Scheme::Attach(pool);
    pool_ = pool;
    head_ = &pool.Root<Sentinels>()->head;
  }

  static void Initialize(Node* node, uint64_t key, Node* next) {
    node->key.Initialize(key);
    node->next.Initialize({0, next});
    Scheme::FlushNew(node);
  }

  std::pair<Node*, Node*> Find(uint64_t key) {
    Node* pred = head_;
    Node* curr = pred->next.Load().node();
    while (true) {
      if (!curr->next.Load().marked()) {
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
    pred->next.Cas({0, curr}, {0, curr->next.Load().node()});
  }

  crashline::Pool pool_;
  Node* head_ = nullptr;
};

}  // namespace structures

#endif  // CRASHLINE_STRUCTURES_HARRIS_LIST_H_
