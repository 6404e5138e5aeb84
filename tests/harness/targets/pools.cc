// The ways to get persistent memory, and the kinds of adapter. A target whose
// name ends in /broken must fail, and any other must pass.

#include <fcntl.h>
#include <libpmem.h>
#include <libpmem2.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <memory>
#include <optional>
#include <set>

#include "slots.h"

namespace {

// `Where::Open` gives the slots, and `Where::Persist` writes one back.
template <typename Where, bool kBroken>
class Placed {
 public:
  void Create(crashline::Pool pool) { slots_ = where_.Open(pool, true); }
  void Recover(crashline::Pool pool) { slots_ = where_.Open(pool, false); }
  // These say nothing of what they found.
  void Insert(uint64_t key) { Set(key, 1); }
  void Delete(uint64_t key) { Set(key, 0); }

  bool Contains(uint64_t key) {
    const std::lock_guard guard(mutex_);
    return slots_[key].words[0] != 0;
  }

 private:
  void Set(uint64_t key, uint64_t value) {
    const std::lock_guard guard(mutex_);
    slots_[key].words[0] = value;
    if (!kBroken) where_.Persist(&slots_[key]);
  }

  Where where_;
  Slot* slots_ = nullptr;
  std::mutex mutex_;
};

#define PLACE(name, Where, options)                                          \
  using Sound##Where = Placed<Where, false>;                                 \
  using Broken##Where = Placed<Where, true>;                                 \
  CRASHLINE_TARGET("pool/" name, Sound##Where, crashline::SetSpec, options); \
  CRASHLINE_TARGET("pool/" name "/broken", Broken##Where, crashline::SetSpec, options)

constexpr size_t kBytes = 64 * sizeof(Slot);

struct WithClflush {
  static void Persist(const void* address) { _mm_clflush(address); }
};

template <void* (*kAllocate)(crashline::Pool)>
struct FromRoot : WithClflush {
  static Slot* Open(crashline::Pool pool, bool creates) {
    void*& root = *pool.Root<void*>();
    if (creates) root = kAllocate(pool);
    // A later block must not be one that an earlier era has.
    if (!creates && kAllocate(pool) == root) std::abort();
    Persist(&root);
    return static_cast<Slot*>(root);
  }
};

void* ByPool(crashline::Pool pool) { return pool.Allocate(kBytes); }
void* ByNew(crashline::Pool /*pool*/) { return new Slot[64](); }
void* ByMalloc(crashline::Pool /*pool*/) {
  size_t space = kBytes + alignof(Slot);
  void* block = std::realloc(std::malloc(8), space);
  return std::align(alignof(Slot), kBytes, block, space);
}
void* ByAlignedAlloc(crashline::Pool /*pool*/) { return std::aligned_alloc(64, kBytes); }

void* ByMemalign(crashline::Pool /*pool*/) {
  void* block = nullptr;
  return posix_memalign(&block, 64, size_t{32} << 20) == 0 ? block : nullptr;
}

using Allocated = FromRoot<ByPool>;
using Newed = FromRoot<ByNew>;
using Malloced = FromRoot<ByMalloc>;
using Aligned = FromRoot<ByAlignedAlloc>;
using Memaligned = FromRoot<ByMemalign>;
PLACE("allocator", Allocated, crashline::Options());
PLACE("new", Newed, crashline::Options().HeapIsPool().ZeroedHeap());
PLACE("malloc", Malloced, crashline::Options().HeapIsPool().ZeroedHeap());
PLACE("aligned-alloc", Aligned, crashline::Options().HeapIsPool().ZeroedHeap());
PLACE("posix-memalign", Memaligned, crashline::Options().HeapIsPool().ZeroedHeap());

struct AtTheFarEnd : WithClflush {
  static Slot* Open(crashline::Pool pool, bool /*creates*/) {
    return static_cast<Slot*>(pool.data()) + (pool.size() - kBytes) / sizeof(Slot);
  }
};
PLACE("gibibyte", AtTheFarEnd, crashline::Options().PoolSize(uint64_t{1} << 30));

struct MappedByLibpmem {
  static Slot* Open(crashline::Pool /*pool*/, bool creates) {
    if ((access("set.pool", F_OK) != 0) != creates) std::abort();
    size_t size = 0;
    int is_pmem = 0;
    void* data =
        pmem_map_file("set.pool", creates ? size_t{1} << 30 : 0,
                      creates ? PMEM_FILE_CREATE | PMEM_FILE_EXCL : 0, 0600, &size, &is_pmem);
    if (size != size_t{1} << 30 || is_pmem == 0) std::abort();
    return static_cast<Slot*>(data);
  }
  static void Persist(const void* address) { pmem_persist(address, 8); }
};
PLACE("pmem-map-file", MappedByLibpmem, crashline::Options());

int OpenFile(bool creates) {
  const int file = open("set.pool", creates ? O_CREAT | O_RDWR : O_RDWR, 0600);
  if (file < 0 || (creates && posix_fallocate(file, 0, kBytes) != 0)) std::abort();
  return file;
}

struct MappedByLibpmem2 {
  Slot* Open(crashline::Pool /*pool*/, bool creates) {
    pmem2_config* config = nullptr;
    pmem2_source* source = nullptr;
    if (pmem2_config_new(&config) != 0 || pmem2_source_from_fd(&source, OpenFile(creates)) != 0 ||
        pmem2_config_set_required_store_granularity(config, PMEM2_GRANULARITY_PAGE) != 0 ||
        pmem2_map_new(&map, config, source) != 0 || pmem2_map_get_size(map) != kBytes) {
      std::abort();
    }
    pmem2_source_delete(&source);
    pmem2_config_delete(&config);
    return static_cast<Slot*>(pmem2_map_get_address(map));
  }
  void Persist(Slot* slot) const {
    pmem2_get_memcpy_fn(map)(&slot->words[1], &slot->words[0], 8, PMEM2_F_MEM_NOFLUSH);
    pmem2_get_flush_fn(map)(slot, 8);
    pmem2_get_drain_fn(map)();
  }

  pmem2_map* map = nullptr;
};
PLACE("libpmem2", MappedByLibpmem2, crashline::Options());

struct MappedByHand {
  Slot* Open(crashline::Pool /*pool*/, bool creates) {
    return data = static_cast<Slot*>(
               mmap(nullptr, kBytes, PROT_READ | PROT_WRITE, MAP_SHARED, OpenFile(creates), 0));
  }
  void Persist(const void* /*address*/) const { msync(data, kBytes, MS_SYNC); }

  Slot* data = nullptr;
};
PLACE("mmap", MappedByHand, crashline::Options());

struct MutexInPool : Plainly {
  void Start(Slot* slots, bool /*is_recovery*/) {
    pooled = reinterpret_cast<std::mutex*>(&slots[100]);
  }
  void Lock() const { pooled->lock(); }
  void Unlock() const { pooled->unlock(); }

  std::mutex* pooled = nullptr;
};
CRASHLINE_TARGET("lock/in-the-pool", Slots<MutexInPool>, crashline::SetSpec,
                 crashline::Options().VolatileLocks());
CRASHLINE_TARGET("lock/in-the-pool/broken", Slots<MutexInPool>, crashline::SetSpec);

// The adapters' common part: words under one lock.
template <bool kBroken>
class Words {
 public:
  void Create(crashline::Pool pool) { slots_ = static_cast<Slot*>(pool.data()); }
  void Recover(crashline::Pool pool) { Create(pool); }

 protected:
  uint64_t Read(uint64_t index) const { return slots_[index].words[0]; }
  void Write(uint64_t index, uint64_t value) {
    slots_[index].words[0] = value;
    if (!kBroken) _mm_clflush(&slots_[index]);
  }

  std::recursive_mutex mutex_;

 private:
  Slot* slots_ = nullptr;
};

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are not expressions.
#define ADAPTER(name, Type, Spec)                       \
  CRASHLINE_TARGET("adapter/" name, Type<false>, Spec); \
  CRASHLINE_TARGET("adapter/" name "/broken", Type<true>, Spec)
// NOLINTEND(bugprone-macro-parentheses)

template <bool kBroken>
struct Overwriting : Words<kBroken> {
  void Insert(uint64_t key, uint64_t value) {
    const std::lock_guard guard(this->mutex_);
    this->Write(key, value);
  }
  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard guard(this->mutex_);
    return this->Read(key) == 0 ? std::nullopt : std::optional(this->Read(key));
  }
};
ADAPTER("overwriting-map", Overwriting, crashline::OverwritingMapSpec);
CRASHLINE_TARGET("adapter/overwrites-a-plain-map/broken", Overwriting<false>, crashline::MapSpec);

// Line 0 has the head and line 1 the tail.
template <bool kBroken>
struct Ring : Words<kBroken> {
  void Enqueue(uint64_t value) {
    const std::lock_guard guard(this->mutex_);
    this->Write(2 + this->Read(1), value);
    this->Write(1, this->Read(1) + 1);
  }
  bool Dequeue(uint64_t* value) {
    const std::lock_guard guard(this->mutex_);
    if (this->Read(0) == this->Read(1)) return false;
    *value = this->Read(2 + this->Read(0));
    this->Write(0, this->Read(0) + 1);
    return true;
  }
};
ADAPTER("queue", Ring, crashline::QueueSpec);

// Removes the least of the values pushed.
struct PriorityQueueSpec {
  using State = std::multiset<uint64_t>;

  static std::vector<crashline::Operation> Operations() {
    using crashline::Argument;
    return {{"push", Argument::kKey, Argument::kNone},
            {"pop-min", Argument::kNone, Argument::kNone}};
  }

  static crashline::Result Apply(const crashline::Call& call, State& state) {
    if (call.operation == 0) state.insert(call.args[0]);
    if (call.operation == 0 || state.empty()) return crashline::Result::Null();
    return crashline::Result::Number(state.extract(state.begin()).value());
  }
};

template <bool kBroken>
struct Counts : Words<kBroken> {
  crashline::Result Invoke(const crashline::Call& call) {
    const std::lock_guard guard(this->mutex_);
    if (call.operation == 0) this->Write(call.args[0], this->Read(call.args[0]) + 1);
    for (uint64_t key = 1; call.operation == 1 && key <= 8; ++key) {
      if (this->Read(key) == 0) continue;
      this->Write(key, this->Read(key) - 1);
      return crashline::Result::Number(key);
    }
    return crashline::Result::Null();
  }
};
ADAPTER("own-spec", Counts, PriorityQueueSpec);

// No call ever shows the spare copy, so only the invariant can.
template <bool kBroken>
struct WithSpareCopy : Overwriting<false> {
  void Insert(uint64_t key, uint64_t value) {
    const std::lock_guard guard(mutex_);
    for (const uint64_t index : {kBroken ? key : key + 8, kBroken ? key + 8 : key})
      Write(index, value);
  }
  bool Invariant() const { return Read(1) == 0 || Read(9) != 0; }
};
ADAPTER("invariant", WithSpareCopy, crashline::OverwritingMapSpec);

// Its 17th key is the first that it forgets to flush.
struct SmallFirstPage : Words<false> {
  bool Insert(uint64_t key) {
    const std::lock_guard guard(mutex_);
    if (Contains(key)) return false;
    Write(Read(0) + 1, key);
    Read(0) < 16 ? Write(0, Read(0) + 1) : static_cast<void>(++*Count());
    return true;
  }
  bool Contains(uint64_t key) {
    const std::lock_guard guard(mutex_);
    for (uint64_t index = 1; index <= Read(0); ++index) {
      if (Read(index) == key) return true;
    }
    return false;
  }
  void Create(crashline::Pool pool) { Words::Create(pool_ = pool); }
  void Recover(crashline::Pool pool) { Create(pool); }
  uint64_t* Count() const { return pool_.Root<uint64_t>(); }

 private:
  crashline::Pool pool_;
};
CRASHLINE_TARGET("needs-prefill", SmallFirstPage, crashline::SetSpec);

}  // namespace
