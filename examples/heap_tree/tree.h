// A binary search tree under one lock, written as much research code is: it
// takes its whole heap to be persistent, and knows nothing of recovery.

#ifndef EXAMPLES_HEAP_TREE_TREE_H_
#define EXAMPLES_HEAP_TREE_TREE_H_

#include <cstddef>
#include <cstdint>
#include <mutex>

inline void Persist(const void* data, size_t size) {
  const auto start = reinterpret_cast<uintptr_t>(data);
  for (uintptr_t line = start & ~uintptr_t{63}; line < start + size; line += 64) {
    asm volatile("clflush (%0)" : : "r"(line) : "memory");
  }
}

class Tree {
 public:
  // Adds the key, or gives it a new value.
  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Node** link = Find(key);
    if (*link != nullptr) {
      (*link)->value = value;
      Persist(&(*link)->value, sizeof(value));
      return;
    }
    Node* node = new Node{key, nullptr, nullptr, value};
#ifdef FIXED
    Persist(node, sizeof(Node));
#else
    // A node may straddle two lines, and this covers only the first.
    Persist(node, sizeof(uintptr_t));
#endif
    *link = node;
    Persist(link, sizeof(uintptr_t));
  }

  bool Lookup(uint64_t key, uint64_t* value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    const Node* node = *Find(key);
    if (node != nullptr) *value = node->value;
    return node != nullptr;
  }

 private:
  struct Node {
    uint64_t key;
    Node* left;
    Node* right;
    uint64_t value;
  };

  Node** Find(uint64_t key) {
    Node** link = &root_;
    while (*link != nullptr && (*link)->key != key)
      link = key < (*link)->key ? &(*link)->left : &(*link)->right;
    return link;
  }

  Node* root_ = nullptr;
  std::mutex mutex_;
};

#endif  // EXAMPLES_HEAP_TREE_TREE_H_
