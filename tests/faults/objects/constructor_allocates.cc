// The library runs the constructor of pmemobj_alloc(3) while it holds the lock of that size's
// bucket. So a constructor that allocates another small object waits for ever.
// build: -O2 -lpmemobj
// run: fuzz --runs 5000
// expect: 1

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
  PMEMoid box;
};

struct Root {
  PMEMoid nodes[64];
};

int Fill(PMEMobjpool* pool, void* box, void* value) {
  pmemobj_memcpy_persist(pool, box, value, 8);
  return 0;
}

int Construct(PMEMobjpool* pool, void* memory, void* value) {
  auto* node = static_cast<Node*>(memory);
  return pmemobj_alloc(pool, &node->box, 8, 2, Fill, value);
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
    return *static_cast<const uint64_t*>(pmemobj_direct(node->box));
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

CRASHLINE_TARGET("constructor-allocates", Map, crashline::MapSpec);

}  // namespace
