// By proc(5), /proc/self/fd has a link for each open descriptor. This store asks it for the folder
// that it must sync, and is correct.
// run: fuzz --storage disk --runs 5000
// expect: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <optional>
#include <string>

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
  void Create() { Recover(); }

  void Recover() {
    Check((fd_ = open("table", O_RDWR | O_CREAT, 0600)) >= 0);
    char path[4096] = {};
    Check(readlink(("/proc/self/fd/" + std::to_string(fd_)).c_str(), path, sizeof(path) - 1) > 0);
    SyncPath(std::filesystem::path(path).parent_path().c_str());
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Check(pwrite(fd_, &value, 8, key * 8) == 8 && fdatasync(fd_) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    uint64_t value = 0;
    Check(pread(fd_, &value, 8, key * 8) >= 0);
    return UnlessZero(value);
  }

 private:
  int fd_ = -1;
  std::mutex mutex_;
};

CRASHLINE_TARGET("proc-self-fd-names-open-file", Map, crashline::MapSpec);

}  // namespace
