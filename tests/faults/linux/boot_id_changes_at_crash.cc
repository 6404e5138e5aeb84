// After a power failure the kernel has a new boot id. This set trusts its unsynced cache only
// within the boot that wrote it, and else rebuilds it from the synced file, so it must pass.
// run: fuzz --runs 5000
// expect: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <mutex>

namespace {

void Check(bool holds) {
  if (!holds) std::abort();
}

class Set {
 public:
  void Create() {
    Check(ftruncate(open("set", O_RDWR | O_CREAT, 0600), kBytes) == 0);
    Check(ftruncate(open("cache", O_RDWR | O_CREAT, 0600), kBytes + kIdBytes) == 0);
    Recover();
    sync();
  }

  void Recover() {
    set_ = open("set", O_RDWR);
    cache_ = open("cache", O_RDWR);
    char now[kIdBytes], then[kIdBytes], marks[kBytes];
    Check(read(open("/proc/sys/kernel/random/boot_id", O_RDONLY), now, kIdBytes) == kIdBytes);
    Check(pread(cache_, then, kIdBytes, kBytes) == kIdBytes);
    if (std::memcmp(now, then, kIdBytes) == 0) return;
    Check(pread(set_, marks, kBytes, 0) == kBytes && pwrite(cache_, marks, kBytes, 0) == kBytes);
    Check(pwrite(cache_, now, kIdBytes, kBytes) == kIdBytes);
  }

  void Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Check(pwrite(set_, "x", 1, key) == 1 && fdatasync(set_) == 0);
    Check(pwrite(cache_, "x", 1, key) == 1);
  }

  bool Contains(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    char mark = 0;
    Check(pread(cache_, &mark, 1, key) == 1);
    return mark != 0;
  }

 private:
  static constexpr ssize_t kBytes = 64;
  static constexpr ssize_t kIdBytes = 36;

  int set_ = -1;
  int cache_ = -1;
  std::mutex mutex_;
};

CRASHLINE_TARGET("boot-id-changes-at-crash", Set, crashline::SetSpec,
                 crashline::Options().Storage("disk"));

}  // namespace
