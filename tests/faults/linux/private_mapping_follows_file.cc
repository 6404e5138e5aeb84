// On Linux a page of a private mapping is the page cache's until the process stores to it, so a
// read-only one shows later writes to the file; mmap(2) leaves that open, and all of Linux's local
// file systems do it. The map is correct there.
// run: fuzz --storage disk --runs 5000
// expect: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <sys/mman.h>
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
    Check(fd >= 0 && ftruncate(fd, 8192) == 0 && fsync(fd) == 0);
    SyncPath(".");
    Recover();
  }

  void Recover() {
    Check((fd_ = open("table", O_RDWR)) >= 0);
    Check((data_ = mmap(nullptr, 8192, PROT_READ, MAP_PRIVATE, fd_, 0)) != MAP_FAILED);
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Check(pwrite(fd_, &value, 8, 4096 + key * 8) == 8 && fdatasync(fd_) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return UnlessZero(static_cast<const uint64_t*>(data_)[512 + key]);
  }

 private:
  int fd_ = -1;
  void* data_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("private-mapping-follows-file", Map, crashline::MapSpec);

}  // namespace
