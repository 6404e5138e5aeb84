// Three sets, each with a bug that no small scenario shows, and each also fixed.

#include <crashline/crashline.h>
#include <immintrin.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>

namespace {

constexpr uint64_t kKeys = 64;

struct alignas(64) Flag {
  std::atomic<bool> is_set;
};

// Under contention a call leaves its flush to the others, which are busy with
// other keys. It takes three threads inside calls at once.
template <bool kFixed>
class Crowded {
 public:
  void Create(crashline::Pool pool) { flags_ = static_cast<Flag*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }

  bool Insert(uint64_t key) { return Set(key, true); }
  bool Delete(uint64_t key) { return Set(key, false); }
  bool Contains(uint64_t key) {
    const std::lock_guard guard(locks_[key % kKeys]);
    return flags_[key % kKeys].is_set;
  }

 private:
  bool Set(uint64_t key, bool value) {
    const std::lock_guard guard(locks_[key % kKeys]);
    Flag& flag = flags_[key % kKeys];
    if (flag.is_set == value) return false;
    const int others = writers_++;
    flag.is_set = value;
    if (kFixed || others < 2) _mm_clflush(&flag);
    --writers_;
    return true;
  }

  Flag* flags_ = nullptr;
  std::array<std::mutex, kKeys> locks_;
  std::atomic<int> writers_ = 0;
};

// A split does not flush the new leaf's link, which matters only when the leaf
// that splits is not the last.
template <bool kFixed>
class Splitting {
 public:
  void Create(crashline::Pool pool) { pool_ = pool; }
  void Recover(crashline::Pool pool) {
    Create(pool);
    for (Leaf* leaf = pool.Root<Leaf>(); leaf->next != nullptr; leaf = leaf->next) DropMoved(*leaf);
  }

  bool Insert(uint64_t key) {
    const std::lock_guard guard(mutex_);
    if (SlotOf(key, key) != nullptr) return false;
    if (SlotOf(key, 0) == nullptr) Split(LeafFor(key));
    return Put(SlotOf(key, 0), key);
  }
  bool Delete(uint64_t key) {
    const std::lock_guard guard(mutex_);
    return Put(SlotOf(key, key), 0);
  }
  bool Contains(uint64_t key) {
    const std::lock_guard guard(mutex_);
    return SlotOf(key, key) != nullptr;
  }

 private:
  struct Leaf {
    alignas(64) std::array<uint64_t, 4> keys;
    uint64_t lowest;
    alignas(64) Leaf* next;
  };

  Leaf& LeafFor(uint64_t key) const {
    Leaf* leaf = pool_.Root<Leaf>();
    while (leaf->next != nullptr && leaf->next->lowest <= key) leaf = leaf->next;
    return *leaf;
  }

  uint64_t* SlotOf(uint64_t key, uint64_t content) const {
    auto& keys = LeafFor(key).keys;
    auto* slot = std::find(keys.begin(), keys.end(), content);
    return slot == keys.end() ? nullptr : slot;
  }

  static bool Put(uint64_t* slot, uint64_t content) {
    if (slot == nullptr) return false;
    *slot = content;
    _mm_clflush(slot);
    return true;
  }

  void Split(Leaf& leaf) {
    auto sorted = leaf.keys;
    std::sort(sorted.begin(), sorted.end());
    Leaf* sibling = pool_.Allocate<Leaf>();
    *sibling = {{sorted[2], sorted[3]}, sorted[2], leaf.next};
    _mm_clflush(sibling);
    if (kFixed) _mm_clflush(&sibling->next);
    leaf.next = sibling;
    _mm_clflush(&leaf.next);
    DropMoved(leaf);
  }

  static void DropMoved(Leaf& leaf) {
    for (uint64_t& key : leaf.keys) {
      if (key >= leaf.next->lowest) Put(&key, 0);
    }
  }

  crashline::Pool pool_;
  std::mutex mutex_;
};

// Updates go to a redo log of four entries. Recovery replays and empties it, but
// flushes only what the first three changed, so a second crash can lose the last.
template <bool kFixed>
class Logged {
 public:
  void Create(crashline::Pool pool) { store_ = static_cast<Store*>(pool.data()); }
  void Recover(crashline::Pool pool) {
    Create(pool);
    for (uint64_t index = 0; index < store_->length; ++index) Apply(store_->log[index]);
    Checkpoint(kFixed ? store_->length.load() : std::min<uint64_t>(store_->length, 3));
  }

  bool Insert(uint64_t key) { return Set(key, true); }
  bool Delete(uint64_t key) { return Set(key, false); }
  bool Contains(uint64_t key) {
    const std::lock_guard guard(mutex_);
    return store_->flags[key % kKeys].is_set;
  }

 private:
  struct Entry {
    uint32_t key;
    bool value;
  };
  struct Store {
    std::array<Entry, 4> log;
    std::atomic<uint64_t> length;
    std::array<Flag, kKeys> flags;
  };

  bool Set(uint64_t key, bool value) {
    const std::lock_guard guard(mutex_);
    if (store_->flags[key % kKeys].is_set == value) return false;
    if (store_->length == store_->log.size()) Checkpoint(store_->length);
    const Entry entry = {static_cast<uint32_t>(key % kKeys), value};
    store_->log[store_->length] = entry;
    ++store_->length;
    _mm_clflush(store_);
    Apply(entry);
    return true;
  }

  void Apply(Entry entry) { store_->flags[entry.key].is_set = entry.value; }

  void Checkpoint(uint64_t entries) {
    for (uint64_t index = 0; index < entries; ++index)
      _mm_clflush(&store_->flags[store_->log[index].key]);
    store_->length = 0;
    _mm_clflush(store_);
  }

  Store* store_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("three-threads", Crowded<false>, crashline::SetSpec);
CRASHLINE_TARGET("three-threads/fixed", Crowded<true>, crashline::SetSpec);
CRASHLINE_TARGET("split", Splitting<false>, crashline::SetSpec);
CRASHLINE_TARGET("split/fixed", Splitting<true>, crashline::SetSpec);
CRASHLINE_TARGET("second-crash", Logged<false>, crashline::SetSpec);
CRASHLINE_TARGET("second-crash/fixed", Logged<true>, crashline::SetSpec);

}  // namespace
