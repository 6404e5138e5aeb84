// An insert relinks a node to itself for a moment, so a crash can leave a cycle, and Members() then
// fills a vector for ever. The walk allocates on each lap, so no state repeats. That is a finding
// with a case, and must not end the search as inconclusive.
//
// build: -O2
// run: fuzz --runs 2000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <immintrin.h>

#include <mutex>
#include <vector>

namespace {

struct alignas(64) Node {
  uint64_t key;
  Node* volatile next;
};

class List {
 public:
  void Create(crashline::Pool pool) { Recover(pool); }
  void Recover(crashline::Pool pool) {
    pool_ = pool;
    head_ = pool.Root<Node>();
  }

  void Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    for (Node* node = head_->next; node != nullptr; node = node->next) {
      if (node->key == key) return;
    }
    Node* const node = pool_.Allocate<Node>();
    Node* const rest = head_->next;
    node->key = key;
#ifdef FIXED
    Link(node, rest);
    Link(head_, node);
#else
    Link(node, node);
    Link(head_, node);
    Link(node, rest);
#endif
  }

  std::vector<uint64_t> Members() {
    std::vector<uint64_t> keys;
    for (Node* node = head_->next; node != nullptr; node = node->next) keys.push_back(node->key);
    return keys;
  }

 private:
  static void Link(Node* from, Node* to) {
    from->next = to;
    _mm_clflush(from);
  }

  crashline::Pool pool_;
  Node* head_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("cycle-grows-members", List, crashline::SetSpec);

}  // namespace
