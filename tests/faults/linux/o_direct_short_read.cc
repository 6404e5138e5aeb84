// Under O_DIRECT a transfer whose length is no multiple of the block size fails with EINVAL
// (open(2), NOTES; read(2)). So every get of this table fails.
// run: fuzz --storage disk --runs 5000
// expect: 1 or 2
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
    const int fd = open("table", O_RDWR | O_CREAT, 0600);
    Check(fd >= 0 && posix_fallocate(fd, 0, 64 * 4096) == 0 && fsync(fd) == 0);
    SyncPath(".");
    Recover();
  }

  void Recover() {
    Check((fd_ = open("table", O_RDWR | O_DIRECT)) >= 0);
    block_ = static_cast<uint64_t*>(std::aligned_alloc(4096, 4096));
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    block_[0] = value;
    Check(pwrite(fd_, block_, 4096, key * 4096) == 4096 && fdatasync(fd_) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
#ifdef FIXED
    Check(pread(fd_, block_, 4096, key * 4096) == 4096);
#else
    Check(pread(fd_, block_, 8, key * 4096) == 8);
#endif
    return UnlessZero(block_[0]);
  }

 private:
  int fd_ = -1;
  uint64_t* block_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("o-direct-short-read", Map, crashline::MapSpec);

}  // namespace
