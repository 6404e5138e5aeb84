// A sorted list serves as a priority queue. A push of a new greatest value links its node before it
// flushes it. Two pushes with rising values show it, so the search must not give one thread falling
// values only.
// run: explore --threads 1 --calls 3
// expect: 1
// with -DFIXED: 0
#include <crashline/crashline.h>
#include <immintrin.h>

#include <algorithm>
#include <atomic>
#include <mutex>
#include <vector>

namespace {

using crashline::Argument;
using crashline::Call;
using crashline::Result;

struct HeapSpec {
  using State = std::vector<uint64_t>;
  static std::vector<crashline::Operation> Operations() {
    return {{"push", Argument::kValue, Argument::kNone},
            {"pop_least", Argument::kNone, Argument::kNone}};
  }
  static Result Apply(const Call& call, State& values) {
    if (call.operation == 0) {
      values.insert(std::lower_bound(values.begin(), values.end(), call.args[0]), call.args[0]);
      return Result::Null();
    }
    if (values.empty()) return Result::Null();
    const uint64_t least = values.front();
    values.erase(values.begin());
    return Result::Number(least);
  }
  static std::vector<Call> Probe(const std::vector<uint64_t>&) {
    return std::vector<Call>(5, Call{1, {}});
  }
};

struct alignas(64) Node {
  uint64_t value;
  std::atomic<Node*> next;
};

class List {
 public:
  void Create(crashline::Pool pool) { pool_ = pool, head_ = pool.Root<Node>(); }
  void Recover(crashline::Pool pool) { Create(pool); }
  Result Invoke(const Call& call) {
    const std::lock_guard<std::mutex> guard(mutex_);
    if (call.operation == 1) {
      Node* least = head_->next;
      if (least == nullptr) return Result::Null();
      Link(head_, least->next);
      return Result::Number(least->value);
    }
    Node* before = head_;
    while (before->next != nullptr && before->next.load()->value < call.args[0])
      before = before->next;
    Node* node = pool_.Allocate<Node>();
    node->value = call.args[0];
    node->next.store(before->next, std::memory_order_release);
#ifndef FIXED
    if (before != head_ && before->next == nullptr) Link(before, node);
#endif
    _mm_clflush(node);
    Link(before, node);
    return Result::Null();
  }

 private:
  static void Link(Node* from, Node* to) {
    from->next.store(to, std::memory_order_release);
    _mm_clflush(from);
  }

  crashline::Pool pool_;
  Node* head_;
  std::mutex mutex_;
};
CRASHLINE_TARGET("values-only-fall", List, HeapSpec);

}  // namespace
