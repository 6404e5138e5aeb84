// This map links its objects by offsets of 32 bits, two to a word. Unless it is fixed, a put does
// not free the object that it replaces.
// build: -O2 -lpmemobj
// run: fuzz --runs 500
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
  uint32_t slots[64];
};

class Map {
 public:
  void Create() { Attach(pmemobj_create("map.pool", "map", 4 * PMEMOBJ_MIN_POOL, 0600)); }
  void Recover() { Attach(pmemobj_open("map.pool", "map")); }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    TX_BEGIN(pool_) {
#ifdef FIXED
      pmemobj_tx_free(OidIn(key));
#endif
      const PMEMoid made = pmemobj_tx_zalloc(8, 1);
      *static_cast<uint64_t*>(pmemobj_direct(made)) = value;
      pmemobj_tx_add_range_direct(&root_->slots[key], sizeof(root_->slots[key]));
      root_->slots[key] = made.off;
    }
    TX_END
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    if (root_->slots[key] == 0) return std::nullopt;
    return *static_cast<const uint64_t*>(pmemobj_direct(OidIn(key)));
  }

  PMEMoid OidIn(uint64_t key) const { return {pmemobj_oid(root_).pool_uuid_lo, root_->slots[key]}; }

 private:
  void Attach(PMEMobjpool* pool) {
    Check((pool_ = pool) != nullptr);
    root_ = static_cast<Root*>(pmemobj_direct(pmemobj_root(pool_, sizeof(Root))));
  }

  PMEMobjpool* pool_ = nullptr;
  Root* root_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("leak-check-and-short-offset", Map, crashline::MapSpec,
                 crashline::Options().FindLeaks());

}  // namespace
