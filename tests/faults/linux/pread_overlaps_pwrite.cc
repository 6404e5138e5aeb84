// On ext4, tmpfs and Btrfs a buffered pread takes no lock against a pwrite of the same bytes,
// whatever POSIX asks (write(2), BUGS). So a reader with no lock can get a record that is part old
// and part new.
// run: fuzz --storage disk --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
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

// One sector, so that no crash tears it.
struct Record {
  uint64_t copies[64];
};

class Map {
 public:
  void Create() {
    Recover();
    Check(ftruncate(fd_, 64 * sizeof(Record)) == 0 && fsync(fd_) == 0);
    SyncPath(".");
  }
  void Recover() { Check((fd_ = open("table", O_RDWR | O_CREAT, 0600)) >= 0); }

  void Put(uint64_t key, uint64_t value) {
    Record record;
    std::fill_n(record.copies, 64, value);
    const std::lock_guard<std::mutex> guard(mutex_);
    Check(pwrite(fd_, &record, sizeof(record), key * sizeof(record)) == sizeof(record));
    Check(fdatasync(fd_) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
#ifdef FIXED
    const std::lock_guard<std::mutex> guard(mutex_);
#endif
    Record record;
    Check(pread(fd_, &record, sizeof(record), key * sizeof(record)) == sizeof(record));
    Check(record.copies[0] == record.copies[63]);
    Check(fdatasync(fd_) == 0);
    return UnlessZero(record.copies[0]);
  }

 private:
  int fd_ = -1;
  std::mutex mutex_;
};

CRASHLINE_TARGET("pread-overlaps-pwrite", Map, crashline::MapSpec);

}  // namespace
