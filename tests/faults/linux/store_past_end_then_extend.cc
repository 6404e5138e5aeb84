// By mmap(2), a store to the part of the last page that lies past a file's end is not written to
// the file, and by ftruncate(2) the part that is added reads as zeros. This log stores a record and
// then extends the file, so it loses it.
// run: fuzz --storage disk --runs 5000
// expect: 1
// with -DFIXED: 0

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

struct Record {
  uint32_t key;
  uint32_t value;
};

class Map {
 public:
  void Create() {
    const int fd = open("log", O_RDWR | O_CREAT, 0600);
    Check(fd >= 0 && ftruncate(fd, sizeof(Record)) == 0 && fsync(fd) == 0);
    SyncPath(".");
    Recover();
  }

  void Recover() {
    Check((fd_ = open("log", O_RDWR)) >= 0);
    count_ = lseek(fd_, 0, SEEK_END) / sizeof(Record);
    records_ =
        static_cast<Record*>(mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, fd_, 0));
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
#ifdef FIXED
    Check(ftruncate(fd_, (count_ + 1) * sizeof(Record)) == 0);
#endif
    *reinterpret_cast<volatile uint64_t*>(&records_[count_++]) = value << 32 | key;
    Check(msync(records_, 4096, MS_SYNC) == 0);
    Check(ftruncate(fd_, count_ * sizeof(Record)) == 0 && fsync(fd_) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    for (size_t index = count_; index-- > 0;) {
      if (records_[index].key == key) return records_[index].value;
    }
    return std::nullopt;
  }

 private:
  int fd_ = -1;
  size_t count_ = 0;
  Record* records_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("store-past-end-then-extend", Map, crashline::MapSpec);

}  // namespace
