// pmemobj_tx_alloc(3) promises zeros only from tx_zalloc. Even in a new pool, the library copies 48
// bytes of its stack into each object along with the header. So the field that this put never sets
// is not 0.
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

struct Node {
  uint64_t key;
  uint64_t value;
  uint64_t is_deleted;
  PMEMoid next;
};

struct Root {
  PMEMoid first;
};

class Map {
 public:
  void Create() { Attach(pmemobj_create("map.pool", "map", 4 * PMEMOBJ_MIN_POOL, 0600)); }
  void Recover() { Attach(pmemobj_open("map.pool", "map")); }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    TX_BEGIN(pool_) {
#ifdef FIXED
      const PMEMoid made = pmemobj_tx_zalloc(sizeof(Node), 1);
#else
      const PMEMoid made = pmemobj_tx_alloc(sizeof(Node), 1);
#endif
      auto* node = static_cast<Node*>(pmemobj_direct(made));
      node->key = key;
      node->value = value;
      node->next = root_->first;
      pmemobj_tx_add_range_direct(&root_->first, sizeof(PMEMoid));
      root_->first = made;
    }
    TX_END
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    for (PMEMoid at = root_->first; at.off != 0;) {
      const auto* node = static_cast<const Node*>(pmemobj_direct(at));
      if (node->key == key && node->is_deleted == 0) return node->value;
      at = node->next;
    }
    return std::nullopt;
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

CRASHLINE_TARGET("tx-alloc-is-not-zeroed", Map, crashline::MapSpec);

}  // namespace
