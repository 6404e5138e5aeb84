// Linux extends a file page by page within one write, and write(2) makes no promise that a crash
// keeps all or none. So a log can end in the middle of a record, which this recovery rejects as
// corrupt.
// run: fuzz --storage disk --runs 5000
// expect: 1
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

// It has 3,000 bytes, so most records lie across two pages. The key and value share a sector.
struct Record {
  uint64_t pair;
  char payload[2992];
};

class Map {
 public:
  void Create() {
    Recover();
    SyncPath(".");
  }

  void Recover() {
    Check((fd_ = open("log", O_RDWR | O_CREAT | O_APPEND, 0600)) >= 0);
    const off_t size = lseek(fd_, 0, SEEK_END);
#ifdef FIXED
    Check(ftruncate(fd_, size - size % sizeof(Record)) == 0 && fsync(fd_) == 0);
#else
    Check(size % sizeof(Record) == 0);
#endif
    uint64_t pair = 0;
    for (off_t at = 0; at + off_t{sizeof(Record)} <= size; at += sizeof(Record)) {
      Check(pread(fd_, &pair, 8, at) == 8);
      if (pair != 0) values_[pair >> 32] = static_cast<uint32_t>(pair);
    }
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    const Record record = {key << 32 | value, {}};
    Check(write(fd_, &record, sizeof(record)) == sizeof(record) && fdatasync(fd_) == 0);
    values_[key] = value;
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return UnlessZero(values_[key]);
  }

 private:
  int fd_ = -1;
  std::map<uint64_t, uint64_t> values_;
  std::mutex mutex_;
};

CRASHLINE_TARGET("append-cut-at-page-rejected", Map, crashline::MapSpec);

}  // namespace
