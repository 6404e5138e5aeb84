// A write under O_DSYNC goes into the page cache first and waits for the disk afterwards; open(2)
// promises durability only by the time that it returns. So a reader with no lock can return a value
// that a crash then loses.
// run: fuzz --storage disk --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>
#include <optional>

namespace {

void Check(bool holds) {
  if (!holds) std::abort();
}

void SyncPath(const char* path) {
  const int fd = open(path, O_RDONLY);
  Check(fd >= 0 && fsync(fd) == 0 && close(fd) == 0);
}

std::optional<uint64_t> UnlessZero(uint64_t value) {
  return value == 0 ? std::nullopt : std::optional(value);
}

class Map {
 public:
  void Create() {
    Recover();
    Check(ftruncate(fd_, 4096) == 0 && fsync(fd_) == 0);
    SyncPath(".");
  }
  void Recover() { Check((fd_ = open("table", O_RDWR | O_CREAT | O_DSYNC, 0600)) >= 0); }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Check(pwrite(fd_, &value, 8, key * 8) == 8);
  }

  std::optional<uint64_t> Get(uint64_t key) {
#ifdef FIXED
    const std::lock_guard<std::mutex> guard(mutex_);
#endif
    uint64_t value = 0;
    Check(pread(fd_, &value, 8, key * 8) == 8);
    return UnlessZero(value);
  }

 private:
  int fd_ = -1;
  std::mutex mutex_;
};

CRASHLINE_TARGET("dsync-write-seen-before-durable", Map, crashline::MapSpec);

}  // namespace
