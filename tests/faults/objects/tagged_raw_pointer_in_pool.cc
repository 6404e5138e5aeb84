// A pool lies at another address in each process (libpmemobj(7)), so a raw pointer in it is invalid
// after the next opening, with a tag in its top bits or without. So a get after a restart faults.
// build: -O2 -lpmemobj
// run: fuzz --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <libpmemobj.h>

#include <cstdlib>
#include <mutex>
#include <optional>

namespace {

void Check(bool holds) {
  if (!holds) std::abort();
}

struct Root {
  uintptr_t links[64];
  uint64_t values[64];
};

class Map {
 public:
  void Create() { Attach(pmemobj_create("map.pool", "map", 4 * PMEMOBJ_MIN_POOL, 0600)); }
  void Recover() { Attach(pmemobj_open("map.pool", "map")); }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    TX_BEGIN(pool_) {
      pmemobj_tx_add_range_direct(&root_->values[key], 8);
      pmemobj_tx_add_range_direct(&root_->links[key], 8);
      root_->values[key] = value;
      root_->links[key] =
          uintptr_t{1} << 63 | (reinterpret_cast<uintptr_t>(&root_->values[key]) - Base());
    }
    TX_END
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    if (root_->links[key] == 0) return std::nullopt;
    return *reinterpret_cast<const uint64_t*>(Base() + (root_->links[key] << 1 >> 1));
  }

#ifdef FIXED
  uintptr_t Base() const { return reinterpret_cast<uintptr_t>(pool_); }
#else
  uintptr_t Base() const { return 0; }
#endif

 private:
  void Attach(PMEMobjpool* pool) {
    Check((pool_ = pool) != nullptr);
    root_ = static_cast<Root*>(pmemobj_direct(pmemobj_root(pool_, sizeof(Root))));
  }

  PMEMobjpool* pool_ = nullptr;
  Root* root_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("tagged-raw-pointer-in-pool", Map, crashline::MapSpec);

}  // namespace
