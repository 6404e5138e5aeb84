// A mapping has the length that mmap(2) was given, however the file grows. This put extends the
// file and stores past the mapping's end, so it faults or overwrites other memory.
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
    const uint64_t index = size_ / 8;
    Grow();
    words_[index] = value;
    Check(fsync(fd_) == 0);
    words_[key] = index;
    Check(fsync(fd_) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return UnlessZero(words_[key] == 0 ? 0 : words_[words_[key]]);
  }

 private:
  void Grow() {
    Check(ftruncate(fd_, size_ + kPage) == 0);
#ifdef FIXED
    words_ = static_cast<uint64_t*>(mremap(words_, size_, size_ + kPage, MREMAP_MAYMOVE));
#endif
    size_ += kPage;
  }

  int fd_ = -1;
  size_t size_ = 0;
  uint64_t* words_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("file-grows-but-mapping-does-not", Map, crashline::MapSpec);

}  // namespace
