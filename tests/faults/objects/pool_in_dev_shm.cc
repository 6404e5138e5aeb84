// Published code keeps its libpmemobj pool in /dev/shm, to stand in for persistent memory. So the
// pool survives, and this correct set must pass. A plain file beside it does not survive.
// build: -O2 -lpmemobj
// run: fuzz --runs 500
// expect: 0
#include <crashline/crashline.h>
#include <fcntl.h>
#include <libpmemobj.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>

namespace {

constexpr char kPath[] = "/dev/shm/flags";

class Flags {
 public:
  void Create() { Open(pmemobj_create(kPath, "flags", 64 << 20, 0600)); }
  void Recover() { access(kPath, F_OK) == 0 ? Open(pmemobj_open(kPath, "flags")) : Create(); }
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
  void Open(PMEMobjpool* pool) {
    if (open("/dev/shm/flags.lock", O_CREAT | O_EXCL | O_RDWR, 0600) < 0) std::abort();
    flags_ = (char*)pmemobj_direct(pmemobj_root(pool_ = pool, 64));
  }
  PMEMobjpool* pool_;
  char* flags_;
  std::mutex lock_;
};
CRASHLINE_TARGET("pool-in-dev-shm", Flags, crashline::SetSpec);

}  // namespace
