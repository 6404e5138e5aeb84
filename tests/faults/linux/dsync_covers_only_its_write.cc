// For a write under O_DSYNC, Linux writes back only the pages of that write, although open(2)
// likens it to an fdatasync. What another descriptor wrote to other pages stays dirty, so a crash
// can lose a put that returned.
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

constexpr off_t kCounter = 8 << 20;

// A put writes its slot, and then a counter of changes that lies far behind.
class Map {
 public:
  void Create() {
    fd_ = open("store", O_RDWR | O_CREAT, 0600);
    Check(fd_ >= 0 && ftruncate(fd_, kCounter + 8) == 0 && fsync(fd_) == 0);
    SyncPath(".");
    Recover();
  }

  void Recover() {
    Check((fd_ = open("store", O_RDWR)) >= 0);
    Check((synced_fd_ = open("store", O_WRONLY | O_DSYNC)) >= 0);
    Check(pread(fd_, &changes_, 8, kCounter) == 8);
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Check(pwrite(fd_, &value, 8, key * 8) == 8);
#ifdef FIXED
    Check(fdatasync(fd_) == 0);
#endif
    ++changes_;
    Check(pwrite(synced_fd_, &changes_, 8, kCounter) == 8);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    uint64_t value = 0;
    Check(pread(fd_, &value, 8, key * 8) == 8);
    return UnlessZero(value);
  }

 private:
  int fd_ = -1;
  int synced_fd_ = -1;
  uint64_t changes_ = 0;
  std::mutex mutex_;
};

CRASHLINE_TARGET("dsync-covers-only-its-write", Map, crashline::MapSpec);

}  // namespace
