// When pmemobj_publish(3) has one word to set, version 1.12 uses no redo log: it stores the word
// and then persists it. So a reader with no lock can return a value that a crash then loses.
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

std::optional<uint64_t> UnlessZero(uint64_t value) {
  return value == 0 ? std::nullopt : std::optional(value);
}

struct Root {
  uint64_t values[64];
};

class Map {
 public:
  void Create() { Attach(pmemobj_create("map.pool", "map", 4 * PMEMOBJ_MIN_POOL, 0600)); }
  void Recover() { Attach(pmemobj_open("map.pool", "map")); }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    pobj_action action;
    pmemobj_set_value(pool_, &action, &root_->values[key], value);
    Check(pmemobj_publish(pool_, &action, 1) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const uint64_t value = __atomic_load_n(&root_->values[key], __ATOMIC_ACQUIRE);
#ifdef FIXED
    pmemobj_persist(pool_, &root_->values[key], 8);
#endif
    return UnlessZero(value);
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

CRASHLINE_TARGET("publish-of-one-word-seen-before-durable", Map, crashline::MapSpec);

}  // namespace
