// pmemobj_open(3) changes no byte of an object that no log names. This map's header has a raw
// pointer that is set anew after each opening and never followed before, and a checksum over it. It
// is correct.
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

std::optional<uint64_t> UnlessZero(uint64_t value) {
  return value == 0 ? std::nullopt : std::optional(value);
}

struct Root {
  uint64_t* cached;
  uint64_t checksum;
  uint64_t values[64];
};

uint64_t ChecksumOf(const Root& root) {
  return reinterpret_cast<uintptr_t>(root.cached) * 0x9e3779b97f4a7c15;
}

class Map {
 public:
  void Create() { Attach(pmemobj_create("map.pool", "map", 4 * PMEMOBJ_MIN_POOL, 0600)); }
  void Recover() { Attach(pmemobj_open("map.pool", "map")); }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    root_->cached[key] = value;
    pmemobj_persist(pool_, &root_->cached[key], 8);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return UnlessZero(root_->cached[key]);
  }

 private:
  void Attach(PMEMobjpool* pool) {
    Check((pool_ = pool) != nullptr);
    root_ = static_cast<Root*>(pmemobj_direct(pmemobj_root(pool_, sizeof(Root))));
    Check(root_->checksum == ChecksumOf(*root_));
    TX_BEGIN(pool_) {
      pmemobj_tx_add_range_direct(root_, 16);
      root_->cached = root_->values;
      root_->checksum = ChecksumOf(*root_);
    }
    TX_END
  }

  PMEMobjpool* pool_ = nullptr;
  Root* root_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("open-leaves-stale-pointer-alone", Map, crashline::MapSpec);

}  // namespace
