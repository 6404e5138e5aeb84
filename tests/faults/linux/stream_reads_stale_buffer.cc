// A stream reads a whole block ahead (setbuf(3)), and glibc's fseek keeps that block if the new
// position is in it. So a get through a stream returns what the table held before another stream's
// put.
// run: fuzz --storage disk --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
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
  void Create() {
    const int fd = open("table", O_RDWR | O_CREAT, 0600);
    Check(fd >= 0 && ftruncate(fd, 4096) == 0 && fsync(fd) == 0);
    SyncPath(".");
    Recover();
  }

  void Recover() {
    Check((writer_ = std::fopen("table", "r+b")) != nullptr);
    Check((reader_ = std::fopen("table", "rb")) != nullptr);
#ifdef FIXED
    std::setvbuf(reader_, nullptr, _IONBF, 0);
#endif
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    Check(std::fseek(writer_, key * 8, SEEK_SET) == 0 && std::fwrite(&value, 8, 1, writer_) == 1);
    Check(std::fflush(writer_) == 0 && fdatasync(fileno(writer_)) == 0);
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    uint64_t value = 0;
    Check(std::fseek(reader_, key * 8, SEEK_SET) == 0 && std::fread(&value, 8, 1, reader_) == 1);
    return UnlessZero(value);
  }

 private:
  FILE* writer_ = nullptr;
  FILE* reader_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("stream-reads-stale-buffer", Map, crashline::MapSpec);

}  // namespace
