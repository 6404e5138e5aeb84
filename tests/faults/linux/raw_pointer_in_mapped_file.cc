// With a null address, mmap(2) chooses where a mapping goes, and chooses anew in each process. This
// store keeps raw pointers in its file, so a get after a restart faults.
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

struct Layout {
  uintptr_t links[64];
  uint64_t values[64];
};

class Map {
 public:
  void Create() { Recover(); }

  void Recover() {
    const int fd = open("store", O_RDWR | O_CREAT, 0600);
    Check(fd >= 0 && ftruncate(fd, 4096) == 0 && fsync(fd) == 0);
    SyncPath(".");
    file_ = static_cast<Layout*>(mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0));
#ifdef FIXED
    base_ = reinterpret_cast<uintptr_t>(file_);
#endif
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    file_->values[key] = value;
    Check(msync(file_, 4096, MS_SYNC) == 0);
    file_->links[key] = reinterpret_cast<uintptr_t>(&file_->values[key]) - base_;
    Check(msync(file_, 4096, MS_SYNC) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    const uintptr_t link = file_->links[key];
    return UnlessZero(link == 0 ? 0 : *reinterpret_cast<uint64_t*>(base_ + link));
  }

 private:
  Layout* file_ = nullptr;
  uintptr_t base_ = 0;
  std::mutex mutex_;
};

CRASHLINE_TARGET("raw-pointer-in-mapped-file", Map, crashline::MapSpec);

}  // namespace
