// SOFT (Zuriel, Friedman, Sheffi, Cohen and Petrank, OOPSLA 2019). The list is
// volatile, and each node has a persistent record. An update announces itself,
// persists, and only then takes effect, so no reader ever has to flush. Records
// are never reused here, so their flags need not alternate.

#include <crashline/crashline.h>

#include <cstdint>
#include <tuple>

#include "primitives.h"
#include "sorted_list.h"

namespace structures {
namespace {

class Soft {
 public:
  void Create(crashline::Pool pool) {
    pool_ = pool;
    tail_.key = kInfinity;
    head_.next = {kInserted, &tail_};
  }

  void Recover(crashline::Pool pool) {
    Create(pool);
    for (Record& record : pool.Allocated<Record>()) {
      if (record.IsMember()) InsertSequentially(&head_, NewNode(record.key, &record));
    }
  }

  bool Insert(uint64_t key) {
    while (true) {
      auto [pred, link, state] = Find(key);
      Node* node = link.node();
      const bool is_new = node->key != key;
      if (is_new) {
        Record* record = pool_.Allocate<Record>();
        node = NewNode(key, record);
        node->next = {kIntendToInsert, link.node()};
        if (!pred->next.Cas(link, {link.mark(), node})) continue;
        CRASHLINE_CLAIM(&record->valid_end, true);
      } else {
        CRASHLINE_HINDSIGHT();
        if (state != kIntendToInsert) return false;
      }
      Record* record = node->record;
      record->Create(key);
      if (Advance(node, kIntendToInsert, kInserted)) CRASHLINE_LINEARIZES_FOR(&record->valid_end);
      return is_new;
    }
  }

  bool Delete(uint64_t key) {
    auto [pred, link, state] = Find(key);
    Node* node = link.node();
    if (node->key != key || state == kIntendToInsert) {
      CRASHLINE_HINDSIGHT();
      return false;
    }
    Record* record = node->record;
    const bool is_ours = Advance(node, kInserted, kIntendToDelete);
    is_ours ? CRASHLINE_CLAIM(&record->deleted, true) : CRASHLINE_HINDSIGHT();
    record->Destroy();
    if (Advance(node, kIntendToDelete, kDeleted)) CRASHLINE_LINEARIZES_FOR(&record->deleted);
    if (is_ours) Trim(pred, link);
    return is_ours;
  }

  bool Contains(uint64_t key) {
    CRASHLINE_HINDSIGHT();
    Node* curr = head_.next.Load().node();
    while (curr->key < key) curr = curr->next.Load().node();
    return curr->key == key && (curr->next.Load().mark() & kAbsent) == 0;
  }

  auto Members() const { return ListKeys<kAbsent>(&head_); }

  auto VolatileState() const { return Members(); }

  static Keys DurableState(crashline::Pool pool) {
    Keys keys;
    for (const Record& record : pool.Allocated<Record>()) {
      if (record.IsMember()) keys.push_back(record.key);
    }
    return keys;
  }

 private:
  // A node's state is the mark of its own link.
  enum State : unsigned { kInserted, kIntendToDelete, kIntendToInsert, kDeleted };
  static constexpr unsigned kAbsent = kIntendToInsert & kDeleted;

  struct alignas(64) Record {
    void Create(uint64_t new_key) {
      valid_start = true;
      key = new_key;
      valid_end = true;
      CRASHLINE_PERSISTS_FOR(&valid_end);
      CRASHLINE_SITE("create", Flush(this));
    }

    void Destroy() {
      deleted = true;
      CRASHLINE_PERSISTS_FOR(&deleted);
      CRASHLINE_SITE("destroy", Flush(this));
    }

    bool IsMember() const { return valid_start && valid_end && !deleted; }

    Shared<bool> valid_start;
    Shared<bool> valid_end;
    Shared<bool> deleted;
    Shared<uint64_t> key;
  };

  struct Node;
  using Link = MarkedPointer<Node>;

  struct Node {
    Shared<uint64_t> key;
    Record* record = nullptr;
    Shared<Link> next;
  };

  static Node* NewNode(uint64_t key, Record* record) {
    Node* node = new Node;
    node->key = key;
    node->record = record;
    return node;
  }

  // The predecessor, its link to the first node at or past `key`, and that node's state.
  std::tuple<Node*, Link, unsigned> Find(uint64_t key) {
    Node* pred = &head_;
    Link link = pred->next;
    while (true) {
      const Link next = link.node()->next;
      if (next.mark() == kDeleted) {
        Trim(pred, link);
        link = {link.mark(), next.node()};
      } else if (link.node()->key >= key) {
        return {pred, link, next.mark()};
      } else {
        pred = link.node();
        link = next;
      }
    }
  }

  static void Trim(Node* pred, Link link) {
    pred->next.Cas(link, {link.mark(), link.node()->next.Load().node()});
  }

  // Returns whether it was this thread that changed the state.
  static bool Advance(Node* node, State from, State to) {
    for (Link next = node->next; next.mark() == from; next = node->next) {
      if (node->next.Cas(next, {to, next.node()})) return true;
    }
    return false;
  }

  crashline::Pool pool_;
  Node head_;
  Node tail_;
};

CRASHLINE_TARGET("soft", Soft, crashline::SetSpec, crashline::Options().PersistFirst());

}  // namespace
}  // namespace structures
