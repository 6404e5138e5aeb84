// By fsync(2), a sync of a file or folder does not ensure that its own entry in its parent is on
// the disk. This store never syncs the parent of the folder that it makes, so a crash can lose the
// folder and all that is in it.
// run: fuzz --storage disk --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <sys/stat.h>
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
  void Create() { Recover(); }

  void Recover() {
    mkdir("db", 0700);
#ifdef FIXED
    SyncPath(".");
#endif
    Check((fd_ = open("db/table", O_RDWR | O_CREAT, 0600)) >= 0);
    SyncPath("db");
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

CRASHLINE_TARGET("new-folder-parent-not-synced", Map, crashline::MapSpec);

}  // namespace
