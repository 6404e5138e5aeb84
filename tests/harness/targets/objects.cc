// A map of libpmemobj's objects with a slot for each key, in each of the library's styles. Each
// target has one flaw, or a habit that only looks like one.

#include <crashline/crashline.h>
#include <libpmemobj.h>

#include <cerrno>
#include <mutex>
#include <optional>

namespace {

constexpr uint64_t kSlots = 8;

struct Entry {
  uint64_t value;
};

struct Slot {
  PMEMoid entry;
  Entry* raw;
  uint64_t* cached;
  uint64_t is_present;
  char padding[88];
};

struct Root {
  PMEMrwlock lock;
  char padding[112];
  Slot slots[kSlots];
};

enum class Trait {
  kNone,
  // Of transactions.
  kNeverAdds,
  kAddsLate,
  kAddsTwice,
  kAddsWithoutFlush,
  kAddsWithoutSnapshot,
  kPersistsInsteadOfAdding,
  kAbortsFirst,
  kAbortsFirstWithoutAdding,
  kCommitsOnlyInner,
  kReadsWithoutLock,
  kReadsAfterFree,
  kFreesTwice,
  kKeepsRawPointer,
  kKeepsRawPointerWithHint,
  kKeepsVolatileAddress,
  kRenewsVolatileAddress,
  // Of atomic calls.
  kConstructorOnlyFlushes,
  kConstructorDoesNothing,
  kFreesBeforeUnlinking,
  kLinksAfterAllocating,
  kAssumesZeros,
  // Of actions.
  kPublishesUnpersisted,
};

template <Trait kTrait>
class Map {
 public:
  void Create() {
    if (kTrait == Trait::kKeepsRawPointerWithHint) setenv("PMEM_MMAP_HINT", "0x10000000000", 1);
    pool_ = pmemobj_create("map", "map", PMEMOBJ_MIN_POOL, 0600);
    root_ = static_cast<Root*>(pmemobj_direct(pmemobj_root(pool_, sizeof(Root))));
  }
  void Recover() {
    if (kTrait == Trait::kKeepsRawPointerWithHint) setenv("PMEM_MMAP_HINT", "0x10000000000", 1);
    pool_ = pmemobj_open("map", "map");
    root_ = static_cast<Root*>(pmemobj_direct(pmemobj_root(pool_, 0)));
    for (Slot& slot : root_->slots) {
      if (kTrait == Trait::kRenewsVolatileAddress) slot.cached = nullptr;
    }
  }

  std::optional<uint64_t> Get(uint64_t key) {
    if (kTrait == Trait::kReadsWithoutLock) return ValueIn(SlotOf(key));
    pmemobj_rwlock_rdlock(pool_, &root_->lock);
    const std::optional<uint64_t> value = ValueIn(SlotOf(key));
    pmemobj_rwlock_unlock(pool_, &root_->lock);
    return value;
  }

 protected:
  static Entry* EntryOf(PMEMoid oid) { return static_cast<Entry*>(pmemobj_direct(oid)); }
  Slot& SlotOf(uint64_t key) { return root_->slots[key % kSlots]; }
  PMEMobjpool* pool() { return pool_; }

  // Does the change under the lock, if the key's presence is as wanted.
  template <typename Change>
  bool ChangeIf(uint64_t key, bool is_present, Change change) {
    pmemobj_rwlock_wrlock(pool_, &root_->lock);
    const bool changes = OID_IS_NULL(SlotOf(key).entry) != is_present;
    if (changes) change(SlotOf(key));
    pmemobj_rwlock_unlock(pool_, &root_->lock);
    return changes;
  }

 private:
  static std::optional<uint64_t> ValueIn(const Slot& slot) {
    if (kTrait == Trait::kReadsWithoutLock)
      return slot.is_present != 0 ? std::optional(slot.is_present) : std::nullopt;
    if (OID_IS_NULL(slot.entry)) return std::nullopt;
    if (slot.cached != nullptr) return *slot.cached;
    return (slot.raw != nullptr ? slot.raw : EntryOf(slot.entry))->value;
  }

  PMEMobjpool* pool_ = nullptr;
  Root* root_ = nullptr;
};

template <Trait kTrait>
class Transactional : public Map<kTrait> {
 public:
  bool Insert(uint64_t key, uint64_t value) {
    return this->ChangeIf(key, /*is_present=*/false, [&](Slot& slot) {
      if (kTrait == Trait::kAbortsFirst || kTrait == Trait::kAbortsFirstWithoutAdding)
        TryOut(SlotOf(key + 1));
      if (kTrait == Trait::kCommitsOnlyInner)
        pmemobj_tx_begin(pool(), nullptr, TX_PARAM_NONE);  // left open
      TX_BEGIN(pool()) { Link(slot, value); }
      TX_END
    });
  }

  bool Delete(uint64_t key) {
    return this->ChangeIf(key, /*is_present=*/true, [&](Slot& slot) {
      const Entry* entry = this->EntryOf(slot.entry);
      const uint64_t value = entry->value;
      TX_BEGIN(pool()) {
        pmemobj_tx_free(slot.entry);
        if (kTrait == Trait::kFreesTwice) pmemobj_tx_free(slot.entry);  // freed again
        TX_ADD_DIRECT(&slot);
        slot = {};
      }
      TX_END
      if (kTrait == Trait::kReadsAfterFree && entry->value != value) abort();
    });
  }

 private:
  using Map<kTrait>::pool;
  using Map<kTrait>::SlotOf;

  void TryOut(Slot& slot) {
    TX_BEGIN(pool()) {
      if (kTrait == Trait::kAbortsFirst) TX_ADD_DIRECT(&slot.entry);
      slot.entry = pmemobj_tx_zalloc(sizeof(Entry), 1);  // tried
      pmemobj_tx_abort(EAGAIN);
    }
    TX_END
  }

  void Link(Slot& slot, uint64_t value) {
    const PMEMoid entry = pmemobj_tx_alloc(sizeof(Entry), 1);  // allocated in it
    this->EntryOf(entry)->value = value;
    if (kTrait == Trait::kAddsWithoutFlush || kTrait == Trait::kAddsWithoutSnapshot) {
      pmemobj_tx_xadd_range_direct(
          &slot, sizeof(slot),
          kTrait == Trait::kAddsWithoutFlush ? POBJ_XADD_NO_FLUSH : POBJ_XADD_NO_SNAPSHOT);
    } else if (kTrait != Trait::kNeverAdds && kTrait != Trait::kAddsLate &&
               kTrait != Trait::kPersistsInsteadOfAdding) {
      TX_ADD_DIRECT(&slot);  // added
    }
    if (kTrait == Trait::kAddsTwice) TX_ADD_DIRECT(&slot.entry);  // added again
    slot.entry = entry;                                           // linked
    if (kTrait == Trait::kAddsLate) TX_ADD_DIRECT(&slot.entry);   // added late
    if (kTrait == Trait::kPersistsInsteadOfAdding) pmemobj_persist(pool(), &slot, sizeof(slot));
    if (kTrait == Trait::kReadsWithoutLock) slot.is_present = value;  // shown
    if (kTrait == Trait::kKeepsRawPointer || kTrait == Trait::kKeepsRawPointerWithHint)
      slot.raw = this->EntryOf(entry);  // raw
    if (kTrait == Trait::kKeepsVolatileAddress || kTrait == Trait::kRenewsVolatileAddress)
      slot.cached = new uint64_t(value);  // volatile
  }
};

template <Trait kTrait>
class Atomic : public Map<kTrait> {
 public:
  bool Insert(uint64_t key, uint64_t value) {
    return this->ChangeIf(key, /*is_present=*/false, [&](Slot& slot) {
      PMEMoid entry = OID_NULL;
      PMEMoid* link = kTrait == Trait::kLinksAfterAllocating ? &entry : &slot.entry;
      pmemobj_alloc(this->pool(), link, sizeof(Entry), 1, Construct, &value);  // allocated
      if (kTrait == Trait::kLinksAfterAllocating) SetLink(slot, entry);
    });
  }

  bool Delete(uint64_t key) {
    return this->ChangeIf(key, /*is_present=*/true, [&](Slot& slot) {
      if (kTrait != Trait::kFreesBeforeUnlinking) return pmemobj_free(&slot.entry);
      PMEMoid entry = slot.entry;
      pmemobj_free(&entry);  // freed
      SetLink(slot, OID_NULL);
    });
  }

 private:
  static int Construct(PMEMobjpool* pool, void* object, void* value) {
    auto* entry = static_cast<Entry*>(object);
    const uint64_t start = kTrait == Trait::kAssumesZeros ? entry->value : 0;
    entry->value = start + *static_cast<uint64_t*>(value);  // constructed
    if (kTrait == Trait::kConstructorOnlyFlushes) {
      pmemobj_flush(pool, entry, sizeof(*entry));
    } else if (kTrait != Trait::kConstructorDoesNothing) {
      pmemobj_persist(pool, entry, sizeof(*entry));
    }
    return 0;
  }

  // The offset decides whether an OID is null.
  void SetLink(Slot& slot, PMEMoid entry) {
    if (!OID_IS_NULL(entry))
      pmemobj_memcpy_persist(this->pool(), &slot.entry.pool_uuid_lo, &entry.pool_uuid_lo, 8);
    pmemobj_memcpy_persist(this->pool(), &slot.entry.off, &entry.off, 8);
  }
};

template <Trait kTrait>
class Publishing : public Atomic<kTrait> {
 public:
  bool Insert(uint64_t key, uint64_t value) {
    return this->ChangeIf(key, /*is_present=*/false, [&](Slot& slot) {
      pobj_action actions[3];
      const PMEMoid entry = pmemobj_reserve(this->pool(), &actions[0], sizeof(Entry), 1);
      this->EntryOf(entry)->value = value;  // reserved
      if (kTrait != Trait::kPublishesUnpersisted)
        pmemobj_persist(this->pool(), this->EntryOf(entry), sizeof(Entry));
      pmemobj_set_value(this->pool(), &actions[1], &slot.entry.off, entry.off);
      pmemobj_set_value(this->pool(), &actions[2], &slot.entry.pool_uuid_lo, entry.pool_uuid_lo);
      pmemobj_publish(this->pool(), actions, 3);
    });
  }
};

// Its calls create the pool, so that a crash can fall inside that.
template <bool kRetries>
class LateCreation {
 public:
  static void Create() {}
  void Recover() {
    pool_ = pmemobj_open("late", nullptr);
    if (pool_ == nullptr && errno != ENOENT) kRetries ? static_cast<void>(remove("late")) : abort();
  }
  bool Insert(uint64_t key) {
    const std::lock_guard lock(mutex_);
    if (pool_ == nullptr) pool_ = pmemobj_create("late", nullptr, PMEMOBJ_MIN_POOL, 0600);
    if (Contains(key)) return false;
    return pmemobj_zalloc(pool_, nullptr, 8, key) == 0;
  }
  bool Contains(uint64_t key) {
    const std::lock_guard lock(mutex_);
    PMEMoid oid = pool_ == nullptr ? OID_NULL : pmemobj_first(pool_);
    while (!OID_IS_NULL(oid) && pmemobj_type_num(oid) != key) oid = pmemobj_next(oid);
    return !OID_IS_NULL(oid);
  }

 private:
  std::recursive_mutex mutex_;
  PMEMobjpool* pool_ = nullptr;
};

#define OBJECT_MAP(name, Style, trait, ...)                                  \
  CRASHLINE_TARGET("objects/" name, Style<Trait::trait>, crashline::MapSpec, \
                   crashline::Options() __VA_ARGS__)

OBJECT_MAP("transactions", Transactional, kNone, .FindLeaks());
OBJECT_MAP("never-adds", Transactional, kNeverAdds);
OBJECT_MAP("adds-late", Transactional, kAddsLate);
OBJECT_MAP("adds-twice", Transactional, kAddsTwice);
OBJECT_MAP("no-flush", Transactional, kAddsWithoutFlush);
OBJECT_MAP("no-snapshot", Transactional, kAddsWithoutSnapshot);
OBJECT_MAP("persists-instead", Transactional, kPersistsInsteadOfAdding);
OBJECT_MAP("aborts", Transactional, kAbortsFirst, .FindLeaks());
OBJECT_MAP("aborts-unadded", Transactional, kAbortsFirstWithoutAdding);
OBJECT_MAP("inner-commit", Transactional, kCommitsOnlyInner);
OBJECT_MAP("dirty-read", Transactional, kReadsWithoutLock);
OBJECT_MAP("reads-after-free", Transactional, kReadsAfterFree);
OBJECT_MAP("frees-twice", Transactional, kFreesTwice);
OBJECT_MAP("raw-pointer", Transactional, kKeepsRawPointer);
OBJECT_MAP("raw-pointer-with-hint", Transactional, kKeepsRawPointerWithHint);
OBJECT_MAP("volatile-address", Transactional, kKeepsVolatileAddress);
OBJECT_MAP("volatile-address-renewed", Transactional, kRenewsVolatileAddress);
OBJECT_MAP("atomic", Atomic, kNone, .FindLeaks());
OBJECT_MAP("constructor-flushes", Atomic, kConstructorOnlyFlushes);
OBJECT_MAP("constructor-idle", Atomic, kConstructorDoesNothing);
OBJECT_MAP("frees-first", Atomic, kFreesBeforeUnlinking);
OBJECT_MAP("leaks", Atomic, kLinksAfterAllocating, .FindLeaks());
OBJECT_MAP("leaks-unchecked", Atomic, kLinksAfterAllocating);
OBJECT_MAP("assumes-zeros", Atomic, kAssumesZeros, .ZeroedHeap());
OBJECT_MAP("actions", Publishing, kNone, .FindLeaks());
OBJECT_MAP("unpersisted-reservation", Publishing, kPublishesUnpersisted);
CRASHLINE_TARGET("objects/created-late", LateCreation<true>, crashline::SetSpec,
                 crashline::Options().FindLeaks());
CRASHLINE_TARGET("objects/half-created", LateCreation<false>, crashline::SetSpec);

}  // namespace
