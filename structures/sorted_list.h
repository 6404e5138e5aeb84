// Sequential code that the lists share: what recovery and Members() do.

#ifndef CRASHLINE_STRUCTURES_SORTED_LIST_H_
#define CRASHLINE_STRUCTURES_SORTED_LIST_H_

#include <cstdint>
#include <utility>
#include <vector>

#include "primitives.h"

namespace structures {

using Keys = std::vector<uint64_t>;
using Entries = std::vector<std::pair<uint64_t, uint64_t>>;

// The paper's seqInsert.
template <typename Node>
void InsertSequentially(Node* head, Node* node) {
  const uint64_t key = node->key;
  Node* pred = head;
  Node* curr = pred->next.Load().node();
  while (curr->key < key) {
    pred = curr;
    curr = curr->next.Load().node();
  }
  node->next = {0, curr};
  pred->next = {0, node};
}

// The nodes that the head reaches, but for those with a bit of kAbsent in their
// mark. It is a range rather than a vector, so that listing allocates nothing.
template <typename Node, typename Read, unsigned kAbsent>
class Unmarked {
 public:
  Unmarked(const Node* head, Read read) : node_(head), read_(read) { ++*this; }

  Unmarked begin() const { return *this; }
  std::nullptr_t end() const { return nullptr; }
  bool operator!=(std::nullptr_t) const { return node_->key != kInfinity; }
  auto operator*() const { return read_(*node_); }

  Unmarked& operator++() {
    do {
      node_ = node_->next.Load().node();
    } while ((node_->next.Load().mark() & kAbsent) != 0);
    return *this;
  }

 private:
  const Node* node_;
  Read read_;
};

template <unsigned kAbsent = 1, typename Node>
auto ListKeys(const Node* head) {
  const auto read = [](const Node& node) -> uint64_t { return node.key; };
  return Unmarked<Node, decltype(read), kAbsent>(head, read);
}

template <typename Node>
auto ListEntries(const Node* head) {
  const auto read = [](const Node& node) {
    return std::pair<uint64_t, uint64_t>(node.key, node.value);
  };
  return Unmarked<Node, decltype(read), 1>(head, read);
}

}  // namespace structures

#endif  // CRASHLINE_STRUCTURES_SORTED_LIST_H_
