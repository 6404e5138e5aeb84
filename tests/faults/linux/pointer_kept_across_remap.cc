// After munmap(2) the old addresses are invalid, and the new mapping lies elsewhere. This put keeps
// a pointer across the growth of its file, so it faults or writes to the wrong place.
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

std::optional<uint64_t> UnlessZero(uint64_t value) {
  return value == 0 ? std::nullopt : std::optional(value);
}

constexpr size_t kPage = 4096;

// The first page has each key's page, and each put takes a new one.
class Map {
 public:
  void Create() {
    const int fd = open("store", O_RDWR | O_CREAT, 0600);
    Check(fd >= 0 && ftruncate(fd, kPage) == 0 && fsync(fd) == 0);
    SyncPath(".");
    Recover();
  }

  void Recover() {
    Check((fd_ = open("store", O_RDWR)) >= 0);
    size_ = lseek(fd_, 0, SEEK_END);
    words_ =
        static_cast<uint64_t*>(mmap(nullptr, size_, PROT_READ | PROT_WRITE, MAP_SHARED, fd_, 0));
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    uint64_t* slot = &words_[key];
    const uint64_t index = size_ / 8;
    Grow();
#ifdef FIXED
    slot = &words_[key];
#endif
    words_[index] = value;
    Check(msync(words_, size_, MS_SYNC) == 0);
    *slot = index;
    Check(msync(words_, kPage, MS_SYNC) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return UnlessZero(words_[key] == 0 ? 0 : words_[words_[key]]);
  }

 private:
  void Grow() {
    Check(ftruncate(fd_, size_ + kPage) == 0);
    void* larger = mmap(nullptr, size_ + kPage, PROT_READ | PROT_WRITE, MAP_SHARED, fd_, 0);
    Check(larger != MAP_FAILED && munmap(words_, size_) == 0);
    words_ = static_cast<uint64_t*>(larger);
    size_ += kPage;
  }

  int fd_ = -1;
  size_t size_ = 0;
  uint64_t* words_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("pointer-kept-across-remap", Map, crashline::MapSpec);

}  // namespace
