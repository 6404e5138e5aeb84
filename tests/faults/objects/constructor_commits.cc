// A transaction that a constructor commits wipes the log of the allocation, so the OID never gets
// its pool's id.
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

struct Node {
  uint64_t value;
};

struct Root {
  PMEMoid nodes[64];
};

int Construct(PMEMobjpool* pool, void* node, void* value) {
#ifndef FIXED
  TX_BEGIN(pool) { pmemobj_tx_add_range_direct(node, sizeof(Node)); }
  TX_END
#endif
  pmemobj_memcpy_persist(pool, node, value, sizeof(Node));
  return 0;
}

class Map {
 public:
  void Create() { Attach(pmemobj_create("map.pool", "map", 4 * PMEMOBJ_MIN_POOL, 0600)); }
  void Recover() { Attach(pmemobj_open("map.pool", "map")); }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Check(pmemobj_alloc(pool_, &root_->nodes[key], sizeof(Node), 1, Construct, &value) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    if (root_->nodes[key].off == 0) return std::nullopt;
    const auto* node = static_cast<const Node*>(pmemobj_direct(root_->nodes[key]));
    return node->value;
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

CRASHLINE_TARGET("constructor-commits", Map, crashline::MapSpec);

}  // namespace
