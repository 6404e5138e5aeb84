// Published code asks for pools of 8 to 40 GB, often inside its own constructor, and touches a few
// pages of them. This set is correct.
// build: -O2 -lpmemobj
// run: fuzz --runs 500
// expect: 0
#include <crashline/crashline.h>
#include <libpmemobj.h>

#include <mutex>

namespace {

class Flags {
 public:
  void Create() { Open(pmemobj_create("flags", "flags", size_t{8} << 30, 0600)); }
  void Recover() { Open(pmemobj_open("flags", "flags")); }
  bool Contains(uint64_t key) {
    std::lock_guard hold(lock_);
    return flags_[key % 64];
  }
  bool Insert(uint64_t key) {
    std::lock_guard hold(lock_);
    if (flags_[key % 64]) return false;
    pmemobj_memset_persist(pool_, flags_ + key % 64, 1, 1);
    return true;
  }

 private:
  void Open(PMEMobjpool* pool) { flags_ = (char*)pmemobj_direct(pmemobj_root(pool_ = pool, 64)); }
  PMEMobjpool* pool_;
  char* flags_;
  std::mutex lock_;
};
CRASHLINE_TARGET("large-pool-refused", Flags, crashline::SetSpec);

}  // namespace
