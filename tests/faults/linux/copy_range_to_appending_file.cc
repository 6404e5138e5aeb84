// copy_file_range(2) fails with EBADF if its output was opened with O_APPEND, as sendfile(2) does
// with EINVAL. So every put of this log fails.
// run: fuzz --storage disk --runs 5000
// expect: 1 or 2
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <map>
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
    SyncPath(".");
  }

  void Recover() {
#ifdef FIXED
    log_ = open("log", O_RDWR | O_CREAT, 0600);
#else
    log_ = open("log", O_RDWR | O_CREAT | O_APPEND, 0600);
#endif
    Check(log_ >= 0 && (batch_ = open("batch", O_RDWR | O_CREAT, 0600)) >= 0);
    for (uint64_t pair[2]; read(log_, pair, 16) == 16;) values_[pair[0]] = pair[1];
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    const uint64_t pair[2] = {key, value};
    off_t from = 0;
    Check(pwrite(batch_, pair, 16, 0) == 16);
    Check(copy_file_range(batch_, &from, log_, nullptr, 16, 0) == 16 && fdatasync(log_) == 0);
    values_[key] = value;
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return UnlessZero(values_[key]);
  }

 private:
  int log_ = -1;
  int batch_ = -1;
  std::map<uint64_t, uint64_t> values_;
  std::mutex mutex_;
};

CRASHLINE_TARGET("copy-range-to-appending-file", Map, crashline::MapSpec);

}  // namespace
