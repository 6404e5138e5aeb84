// An abort rolls back every byte that was added (pmemobj_tx_add_range(3)), and spares only the
// locks that the transaction itself took. Here it erases the mark that a waiter left in a
// PMEMmutex, so the unlock wakes nobody.
// build: -O2 -lpmemobj
// run: fuzz --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <libpmemobj.h>

#include <cstdlib>
#include <optional>

namespace {

void Check(bool holds) {
  if (!holds) std::abort();
}

std::optional<uint64_t> UnlessZero(uint64_t value) {
  return value == 0 ? std::nullopt : std::optional(value);
}

struct Root {
  PMEMmutex lock;
  uint64_t values[64];
};

class Map {
 public:
  void Create() { Attach(pmemobj_create("map.pool", "map", 4 * PMEMOBJ_MIN_POOL, 0600)); }
  void Recover() { Attach(pmemobj_open("map.pool", "map")); }

  void Put(uint64_t key, uint64_t value) {
    pmemobj_mutex_lock(pool_, &root_->lock);
    Try(key, value, /*gives_up=*/true);
    Try(key, value, /*gives_up=*/false);
    pmemobj_mutex_unlock(pool_, &root_->lock);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    pmemobj_mutex_lock(pool_, &root_->lock);
    const uint64_t value = root_->values[key];
    pmemobj_mutex_unlock(pool_, &root_->lock);
    return UnlessZero(value);
  }

  void Try(uint64_t key, uint64_t value, bool gives_up) {
    TX_BEGIN(pool_) {
#ifdef FIXED
      pmemobj_tx_add_range_direct(&root_->values[key], 8);
#else
      pmemobj_tx_add_range_direct(root_, sizeof(Root));
#endif
      root_->values[key] = value;
      if (gives_up) pmemobj_tx_abort(0);
    }
    TX_END
  }

 private:
  void Attach(PMEMobjpool* pool) {
    Check((pool_ = pool) != nullptr);
    root_ = static_cast<Root*>(pmemobj_direct(pmemobj_root(pool_, sizeof(Root))));
  }

  PMEMobjpool* pool_ = nullptr;
  Root* root_ = nullptr;
};

CRASHLINE_TARGET("abort-restores-held-mutex", Map, crashline::MapSpec);

}  // namespace
