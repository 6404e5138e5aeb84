// readdir(3) gives names in no promised order, and ext4 gives them by a hash. So a recovery that
// replays segments as they are listed can put an old value over a new one.
// run: fuzz --storage disk --runs 5000
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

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

// Each put is a segment of its own, with a rising number.
class Map {
 public:
  void Create() {
    Check(mkdir("segments", 0700) == 0);
    SyncPath(".");
  }

  void Recover() {
    std::vector<std::string> paths;
    DIR* folder = opendir("segments");
    while (const dirent* entry = readdir(folder)) {
      if (entry->d_name[0] != '.') paths.push_back(std::string("segments/") + entry->d_name);
    }
    closedir(folder);
#ifdef FIXED
    std::sort(paths.begin(), paths.end());
#endif
    for (const std::string& path : paths) {
      const int fd = open(path.c_str(), O_RDONLY);
      uint64_t pair[2] = {};
      if (read(fd, pair, 16) == 16) values_[pair[0]] = pair[1];
      close(fd);
    }
    count_ = paths.size();
  }

  void Put(uint64_t key, uint64_t value) {
    const std::lock_guard<std::mutex> guard(mutex_);
    char path[32];
    std::snprintf(path, sizeof(path), "segments/%06d.log", count_++);
    const int fd = open(path, O_WRONLY | O_CREAT | O_EXCL, 0600);
    const uint64_t pair[2] = {key, value};
    Check(fd >= 0 && write(fd, pair, 16) == 16 && fsync(fd) == 0 && close(fd) == 0);
    SyncPath("segments");
    values_[key] = value;
  }

  std::optional<uint64_t> Get(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return UnlessZero(values_[key]);
  }

 private:
  int count_ = 0;
  std::map<uint64_t, uint64_t> values_;
  std::mutex mutex_;
};

CRASHLINE_TARGET("readdir-order-is-not-sorted", Map, crashline::MapSpec);

}  // namespace
