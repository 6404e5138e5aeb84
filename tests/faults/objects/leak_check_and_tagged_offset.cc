// An OID is a pool's id and an offset (oid_is_null(3)), so a program may keep the offset alone,
// with a fingerprint in its top 16 bits. Every object of this map is linked so, and none leaks.
// build: -O2 -lpmemobj
// run: fuzz --runs 5000
// expect: 0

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
  uint64_t slots[64];
};

class Map {
 public:
  void Create() { Attach(pmemobj_create("map.pool", "map", 4 * PMEMOBJ_MIN_POOL, 0600)); }
  void Recover() { Attach(pmemobj_open("map.pool", "map")); }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    TX_BEGIN(pool_) {
      pmemobj_tx_free(OidIn(key));
      const PMEMoid made = pmemobj_tx_zalloc(8, 1);
      *static_cast<uint64_t*>(pmemobj_direct(made)) = value;
      pmemobj_tx_add_range_direct(&root_->slots[key], sizeof(root_->slots[key]));
      root_->slots[key] = (key + 1) << 48 | made.off;
    }
    TX_END
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    if (root_->slots[key] == 0) return std::nullopt;
    return *static_cast<const uint64_t*>(pmemobj_direct(OidIn(key)));
  }

  PMEMoid OidIn(uint64_t key) const {
    return {pmemobj_oid(root_).pool_uuid_lo, root_->slots[key] << 16 >> 16};
  }

 private:
  void Attach(PMEMobjpool* pool) {
    Check((pool_ = pool) != nullptr);
    root_ = static_cast<Root*>(pmemobj_direct(pmemobj_root(pool_, sizeof(Root))));
  }

  PMEMobjpool* pool_ = nullptr;
  Root* root_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("leak-check-and-tagged-offset", Map, crashline::MapSpec,
                 crashline::Options().FindLeaks());

}  // namespace
