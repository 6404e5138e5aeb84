// One small target for each kind of bug in docs/real-code.md, with a fixed twin.

#include <algorithm>
#include <atomic>

#include "slots.h"

namespace {

enum class Bug { kNone, kUnflushedRoot, kWrongLine, kDuplicate, kUnfinishedSplit };

// Sorted leaves that shift their keys in place, so a crash may leave one twice.
template <Bug kBug>
class Leaves {
 public:
  void Create(crashline::Pool pool) {
    pool_ = pool;
    First() = pool.Allocate<Leaf>();
    if (kBug != Bug::kUnflushedRoot) _mm_clflush(&First());
  }

  void Recover(crashline::Pool pool) {
    pool_ = pool;
    for (Leaf* leaf = First(); leaf != nullptr; leaf = leaf->next) {
      for (int i = kCapacity - 1; i > 0 && kBug != Bug::kDuplicate; --i) {
        if (leaf->At(i) != 0 && leaf->At(i) == leaf->At(i - 1)) RemoveAt(*leaf, i);
      }
      if (kBug != Bug::kUnfinishedSplit) DropWhatMoved(*leaf);
    }
  }

  bool Insert(uint64_t key) {
    const std::lock_guard guard(mutex_);
    if (Contains(key)) return false;
    if (LeafFor(key).At(kCapacity - 1) != 0) Split(LeafFor(key));
    Leaf& leaf = LeafFor(key);
    int i = 0;
    while (leaf.At(i) != 0) ++i;
    for (; i > 0 && leaf.At(i - 1) > key; --i) Put(leaf.At(i), leaf.At(i - 1));
    Put(leaf.At(i), key);
    return true;
  }

  bool Delete(uint64_t key) {
    const std::lock_guard guard(mutex_);
    const auto [leaf, index] = Find(key);
    if (leaf != nullptr) RemoveAt(*leaf, index);
    return leaf != nullptr;
  }

  bool Contains(uint64_t key) {
    const std::lock_guard guard(mutex_);
    return Find(key).first != nullptr;
  }

 private:
  static constexpr int kCapacity = 3;

  // Two keys to a line; 0 ends them.
  struct alignas(64) Leaf {
    volatile uint64_t& At(int index) { return words[4 * static_cast<size_t>(index)]; }

    volatile uint64_t words[4 * (kCapacity + 1)];
    Leaf* next;
    uint64_t lowest;  // That may be in this leaf.
  };

  static void Put(volatile uint64_t& word, uint64_t value) {
    word = value;
    _mm_clflush(const_cast<uint64_t*>(&word));
  }

  Leaf*& First() const { return *pool_.Root<Leaf*>(); }

  Leaf& LeafFor(uint64_t key) const {
    Leaf* leaf = First();
    while (leaf->next != nullptr && leaf->next->lowest <= key) leaf = leaf->next;
    return *leaf;
  }

  std::pair<Leaf*, int> Find(uint64_t key) const {
    for (Leaf* leaf = First(); leaf != nullptr; leaf = leaf->next) {
      for (int i = 0; leaf->At(i) != 0; ++i) {
        if (leaf->At(i) == key) return {leaf, i};
      }
    }
    return {};
  }

  static void RemoveAt(Leaf& leaf, int index) {
    for (; leaf.At(index) != 0; ++index) {
      // The bug flushes a line on coming to it, not on leaving it.
      const bool flushes = kBug != Bug::kWrongLine || index % 2 == 0;
      flushes ? Put(leaf.At(index), leaf.At(index + 1))
              : static_cast<void>(leaf.At(index) = leaf.At(index + 1));
    }
  }

  void Split(Leaf& leaf) {
    Leaf* sibling = pool_.Allocate<Leaf>();
    Put(sibling->At(0), leaf.At(kCapacity - 1));
    sibling->next = leaf.next;
    Put(sibling->lowest, sibling->At(0));
    leaf.next = sibling;
    _mm_clflush(&leaf.next);
    DropWhatMoved(leaf);
  }

  static void DropWhatMoved(Leaf& leaf) {
    if (leaf.next != nullptr && leaf.At(kCapacity - 1) >= leaf.next->lowest)
      Put(leaf.At(kCapacity - 1), 0);
  }

  crashline::Pool pool_;
  std::recursive_mutex mutex_;
};

CRASHLINE_TARGET("published/leaves", Leaves<Bug::kNone>, crashline::SetSpec);
CRASHLINE_TARGET("published/unflushed-root/broken", Leaves<Bug::kUnflushedRoot>,
                 crashline::SetSpec);
CRASHLINE_TARGET("published/wrong-line/broken", Leaves<Bug::kWrongLine>, crashline::SetSpec);
CRASHLINE_TARGET("published/duplicate/broken", Leaves<Bug::kDuplicate>, crashline::SetSpec);
CRASHLINE_TARGET("published/unfinished-split/broken", Leaves<Bug::kUnfinishedSplit>,
                 crashline::SetSpec);

// A delete that finds the key gone relies on another thread's delete.
template <bool kBroken>
class SkipsDeleted {
 public:
  void Create(crashline::Pool pool) { slots_ = static_cast<Slot*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }
  bool Insert(uint64_t key) { return Swap(key, 1, true) == 0; }
  bool Delete(uint64_t key) { return Swap(key, 0, !kBroken) == 1; }

 private:
  uint64_t Swap(uint64_t key, uint64_t value, bool helps) {
    const uint64_t old = __atomic_exchange_n(slots_[key].words, value, __ATOMIC_SEQ_CST);
    if (old != value || helps) _mm_clflush(&slots_[key]);
    return old;
  }

  Slot* slots_ = nullptr;
};
CRASHLINE_TARGET("published/skips-deleted", SkipsDeleted<false>, crashline::SetSpec);
CRASHLINE_TARGET("published/skips-deleted/broken", SkipsDeleted<true>, crashline::SetSpec);

// A flag tells that the two copies may differ. The optimizer sees that it is
// overwritten, and drops the store that sets it.
template <bool kBroken>
struct DeadStore : Plainly {
  static bool Get(const Slot& slot) {
    if (slot.words[2] == 0 && slot.words[0] != slot.words[4]) std::abort();
    return slot.words[0] != 0;
  }
  // A sanitizer's checks between the stores would keep the first alive.
  [[clang::no_sanitize("address", "undefined")]] static void Set(Slot& slot, uint64_t value) {
    slot.words[2] = 1;
    if (!kBroken) std::atomic_signal_fence(std::memory_order_seq_cst);
    slot.words[0] = value;
    slot.words[4] = value;
    if (!kBroken) std::atomic_signal_fence(std::memory_order_seq_cst);
    slot.words[2] = 0;
    _mm_clflush(&slot);
  }
};
SLOTS_TARGET("published/dead-store", DeadStore<false>);
#ifdef __OPTIMIZE__
SLOTS_TARGET("published/dead-store/broken", DeadStore<true>);
#else
SLOTS_TARGET("published/dead-store-unoptimized", DeadStore<true>);
#endif

}  // namespace
