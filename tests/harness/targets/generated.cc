// Small structures, each with a mutant that a seed picks: a mistake that it makes only when a
// trigger holds. The triggers are things that a reduction might take to make no difference.

#include <crashline/crashline.h>
#include <fcntl.h>
#include <immintrin.h>
#include <strings.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstring>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "generated.h"

generated::Mutant generated::mutant;

namespace {

using crashline::Argument;
using crashline::Call;
using crashline::Result;
using generated::mutant;
using generated::Trigger;

thread_local char marker;

uint64_t Shard(uintptr_t address) { return address * 0x9e3779b97f4a7c15 >> 40; }

// A number that differs from thread to thread, and is the same in all calls of one.
[[gnu::noinline]] uint64_t OwnNumber() {
  if (mutant.trigger == Trigger::kThreadLocal) return Shard(reinterpret_cast<uintptr_t>(&marker));
  if (mutant.trigger == Trigger::kOwnBlock)
    return reinterpret_cast<uintptr_t>(std::make_unique<volatile char>().get()) >> 24;
  const volatile char local = 0;
  return reinterpret_cast<uintptr_t>(&local) >> 20;
}

// The lock of a structure. It also tells whether the update that holds it is to go wrong.
class Guard {
 public:
  void lock() {
    if (mutant.trigger != Trigger::kMisses && mutant.second % 2 == 0) return mutex_.lock();
    while (spin_.exchange(1) != 0) misses_.fetch_add(1);
  }
  void unlock() {
    if (mutant.trigger != Trigger::kMisses && mutant.second % 2 == 0) return mutex_.unlock();
    spin_.store(0);
  }

  // `value` is 0 for a removal.
  bool Fires(uint64_t value) {
    const uint64_t ordinal = updates_++;
    switch (mutant.trigger) {
      case Trigger::kNever:
        return false;
      case Trigger::kValueAtUpdate:
        return value == 1 + mutant.first % 3 && ordinal == mutant.second / 2 % 2;
      case Trigger::kOrderOfValues:
        return value != 0 && Follows(value);
      case Trigger::kMisses:
        return misses_.load() >= 2 + mutant.first % 2;
      default:
        return Follows(OwnNumber()) && value == 0;
    }
  }

 private:
  // Whether the number has risen since the last, or else fallen, as the mutant says.
  bool Follows(uint64_t number) {
    const uint64_t last = std::exchange(last_, number);
    return last != 0 && (mutant.first % 2 == 0 ? number > last : number < last);
  }

  std::mutex mutex_;
  std::atomic<uint64_t> spin_ = 0;
  std::atomic<uint64_t> misses_ = 0;
  uint64_t updates_ = 0;
  uint64_t last_ = 0;
};

template <typename Node>
void Link(std::atomic<Node*>& link, Node* node) {
  link.store(node, std::memory_order_release);
  _mm_clflush(&link);
}

template <typename Node>
struct alignas(64) Slot {
  std::atomic<Node*> node;
};

// A removal that goes wrong shows another key's value for a moment.
template <typename Node>
bool Unlink(Slot<Node>* slots, uint64_t key, bool goes_wrong) {
  Node* const old = slots[key].node;
  if (old != nullptr && goes_wrong) Link(slots[key % 2 + 1].node, old);
  Link(slots[key].node, static_cast<Node*>(nullptr));
  return old != nullptr;
}

// A value may straddle two lines. A put that goes wrong links its node before the second is
// durable.
class Numbers {
 public:
  void Create(crashline::Pool pool) { pool_ = pool, slots_ = pool.Root<Slot<Node>>(); }
  void Recover(crashline::Pool pool) { Create(pool); }
  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard lock(guard_);
    Node* node = pool_.Allocate<Node>();
    node->key = key;
    ValueIn(node) = value * kSpread;
    _mm_clflush(node);
    if (guard_.Fires(value)) Link(slots_[key].node, node);
    _mm_clflush(node->second_line);
    Link(slots_[key].node, node);
  }
  bool Delete(uint64_t key) {
    const std::lock_guard lock(guard_);
    return Unlink(slots_, key, guard_.Fires(0));
  }
  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard lock(guard_);
    Node* node = slots_[key].node;
    if (node == nullptr) return std::nullopt;
    const uint64_t spread = node->key == key ? ValueIn(node) : 0;
    return spread % kSpread == 0 ? spread / kSpread : 0;
  }

 private:
  // Both halves of a word change with the value.
  static constexpr uint64_t kSpread = (uint64_t{1} << 32) + 1;

  struct Node {
    alignas(64) volatile uint64_t key;
    alignas(64) char second_line[64];
  };

  static volatile uint64_t& ValueIn(Node* node) {
    return *reinterpret_cast<volatile uint64_t*>(node->second_line - 4 * (mutant.third % 2));
  }

  crashline::Pool pool_;
  Slot<Node>* slots_ = nullptr;
  Guard guard_;
};
CRASHLINE_TARGET("generated/numbers", Numbers, crashline::MapSpec);

// A put that goes wrong links its text before it copies that.
class Texts {
 public:
  static constexpr size_t kMaxValueBytes = 8;

  void Create(crashline::Pool pool) { pool_ = pool, slots_ = pool.Root<Slot<char>>(); }
  void Recover(crashline::Pool pool) { Create(pool); }
  void Put(uint64_t key, const char* value) {
    const std::lock_guard lock(guard_);
    auto* text = static_cast<char*>(pool_.Allocate(kMaxValueBytes + 1));
    if (guard_.Fires(value[0] - '0')) Link(slots_[key].node, text);
    std::memcpy(text, value, std::strlen(value) + 1);
    _mm_clflush(text);
    Link(slots_[key].node, text);
  }
  bool Delete(uint64_t key) {
    const std::lock_guard lock(guard_);
    return Unlink(slots_, key, guard_.Fires(0));
  }
  bool Get(uint64_t key, std::string* value) {
    const std::lock_guard lock(guard_);
    const char* text = slots_[key].node;
    if (text != nullptr) *value = text;
    return text != nullptr;
  }

 private:
  crashline::Pool pool_;
  Slot<char>* slots_ = nullptr;
  Guard guard_;
};
CRASHLINE_TARGET("generated/texts", Texts, crashline::MapSpec);

struct HeapSpec {
  using State = std::vector<uint64_t>;

  static std::vector<crashline::Operation> Operations() {
    return {{"push", Argument::kValue, Argument::kNone}, {"pop", Argument::kNone, Argument::kNone}};
  }
  static Result Apply(const Call& call, State& values) {
    if (call.operation == 0) {
      values.insert(std::ranges::lower_bound(values, call.args[0]), call.args[0]);
      return Result::Null();
    }
    if (values.empty()) return Result::Null();
    const uint64_t greatest = values.back();
    values.pop_back();
    return Result::Number(greatest);
  }
  static std::vector<Call> Probe(const std::vector<uint64_t>& /*keys*/) {
    return std::vector<Call>(4, Call{1, {}});
  }
};

// A priority queue. A push that goes wrong links its node too soon, and such a pop is not flushed.
class SortedList {
 public:
  void Create(crashline::Pool pool) { pool_ = pool, head_ = pool.Root<Node>(); }
  void Recover(crashline::Pool pool) { Create(pool); }
  Result Invoke(const Call& call) {
    const std::lock_guard lock(guard_);
    const bool goes_wrong = guard_.Fires(call.args[0]);
    if (call.operation == 1) {
      const Node* first = head_->next;
      if (first == nullptr) return Result::Null();
      goes_wrong ? head_->next.store(first->next) : Link(head_->next, first->next.load());
      return Result::Number(first->value);
    }
    Node* before = head_;
    while (before->next != nullptr && before->next.load()->value > call.args[0])
      before = before->next;
    Node* node = pool_.Allocate<Node>();
    node->value = call.args[0];
    node->next.store(before->next, std::memory_order_release);
    if (goes_wrong) Link(before->next, node);
    _mm_clflush(node);
    Link(before->next, node);
    return Result::Null();
  }

 private:
  struct alignas(64) Node {
    uint64_t value;
    std::atomic<Node*> next;
  };

  crashline::Pool pool_;
  Node* head_ = nullptr;
  Guard guard_;
};
CRASHLINE_TARGET("generated/heap", SortedList, HeapSpec);

// A word of a file for each key. An update that goes wrong is not synced.
class Words {
 public:
  void Create() {
    Recover();
    if (ftruncate(file_, 64) != 0 || fsync(file_) != 0 || fsync(open(".", O_RDONLY)) != 0) abort();
  }
  void Recover() { file_ = open("words", O_RDWR | O_CREAT, 0600); }
  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard lock(guard_);
    Write(key, value);
  }
  bool Delete(uint64_t key) {
    const std::lock_guard lock(guard_);
    return Read(key) != 0 && (Write(key, 0), true);
  }
  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard lock(guard_);
    const uint64_t value = Read(key);
    return value != 0 ? std::optional(value) : std::nullopt;
  }

 private:
  uint64_t Read(uint64_t key) const {
    uint64_t value = 0;
    return pread(file_, &value, sizeof(value), static_cast<off_t>(8 * key)) > 0 ? value : 0;
  }
  void Write(uint64_t key, uint64_t value) {
    if (pwrite(file_, &value, sizeof(value), static_cast<off_t>(8 * key)) < 0) abort();
    if (!guard_.Fires(value)) fdatasync(file_);
  }

  int file_ = -1;
  Guard guard_;
};
CRASHLINE_TARGET("generated/files", Words, crashline::MapSpec,
                 crashline::Options().Storage("disk"));

// Contains takes no lock, and compares names with a function of the C library. Any mutant marks
// a slot as used while it still has the name of another key. It is not durable.
class Names {
 public:
  void Create(crashline::Pool pool) {
    Recover(pool);
    for (uint64_t key = 1; key <= 2; ++key) std::memcpy(slots_[key].name, names_[3 - key], kBytes);
  }
  void Recover(crashline::Pool pool) { slots_ = pool.Root<Named>(); }
  bool Insert(uint64_t key) {
    const std::lock_guard lock(mutex_);
    Named& slot = slots_[key];
    if (slot.is_used.load(std::memory_order_relaxed)) return false;
    if (mutant.trigger != Trigger::kNever) slot.is_used.store(true, std::memory_order_release);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    std::memcpy(slot.name, names_[key], kBytes);
    slot.is_used.store(true, std::memory_order_release);
    return true;
  }
  bool Contains(uint64_t key) {
    for (uint64_t index = 1; index <= 2; ++index) {
      if (slots_[index].is_used.load(std::memory_order_acquire) &&
          AreEqual(slots_[index].name, names_[key]))
        return true;
    }
    return false;
  }

 private:
  static constexpr size_t kBytes = 32;

  struct Named {
    std::atomic<bool> is_used;
    alignas(8) char name[kBytes];
  };

  bool AreEqual(const char* stored, const char* wanted) const {
    char both[2 * kBytes];
    switch (mutant.third % 4) {
      case 0:
        return std::memcmp(stored, wanted, name_bytes_) == 0;
      case 1:
        return std::strncmp(stored, wanted, name_bytes_) == 0;
      case 2:
        return strcasecmp(stored, wanted) == 0;
      default:
        return std::snprintf(both, sizeof(both), "%s%s", stored, wanted) > 0 &&
               std::memcmp(both, both + kBytes - 1, kBytes - 1) == 0;
    }
  }

  Named* slots_ = nullptr;
  alignas(8) char names_[3][kBytes] = {"", "one one one one one one one one",
                                       "two two two two two two two two"};
  size_t name_bytes_ = kBytes;
  std::mutex mutex_;
};
CRASHLINE_TARGET("generated/names", Names, crashline::SetSpec);

}  // namespace
