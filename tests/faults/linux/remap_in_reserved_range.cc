// Reserving addresses and mapping a file over them with MAP_FIXED is the usual way to grow a
// mapping that must not move. This set does so and syncs each insert, so it must pass.
// run: fuzz --runs 2000
// expect: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>

namespace {

void Check(bool holds) {
  if (!holds) std::abort();
}

class Set {
 public:
  void Create() {
    Check(ftruncate(open("set", O_RDWR | O_CREAT, 0600), 4096) == 0);
    sync();
    Recover();
  }

  void Recover() {
    void* const range = mmap(nullptr, 1 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    Check(range != MAP_FAILED);
    Check(mmap(range, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, open("set", O_RDWR),
               0) == range);
    marks_ = static_cast<char*>(range);
  }

  void Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    marks_[key] = 1;
    Check(msync(marks_, 4096, MS_SYNC) == 0);
  }

  bool Contains(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return marks_[key] != 0;
  }

 private:
  char* marks_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("remap-in-reserved-range", Set, crashline::SetSpec,
                 crashline::Options().Storage("disk"));

}  // namespace
