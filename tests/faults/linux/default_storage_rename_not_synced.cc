// A file system on persistent memory journals its names as one on a disk does, so fsync(2) holds
// there too: a rename is durable only once its folder is synced. So a crash can lose a put that
// returned.
// run: fuzz --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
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

class Map {
 public:
  void Create() {
    Check(mkdir("keys", 0700) == 0);
    SyncPath(".");
  }
  void Recover() {}

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    const int fd = open("keys/draft", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    Check(fd >= 0 && write(fd, &value, 8) == 8 && fsync(fd) == 0 && close(fd) == 0);
    Check(rename("keys/draft", PathOf(key).c_str()) == 0);
#ifdef FIXED
    SyncPath("keys");
#endif
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    const int fd = open(PathOf(key).c_str(), O_RDONLY);
    if (fd < 0) return std::nullopt;
    uint64_t value = 0;
    Check(read(fd, &value, 8) == 8 && close(fd) == 0);
    return value;
  }

 private:
  static std::string PathOf(uint64_t key) { return "keys/" + std::to_string(key); }

  std::mutex mutex_;
};

CRASHLINE_TARGET("default-storage-rename-not-synced", Map, crashline::MapSpec);

}  // namespace
