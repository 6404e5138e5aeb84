// This set keeps raw pointers in its file, and so asks mmap(2) for the address that the file had
// at first. Without that, they are stale after a restart.
// run: fuzz --runs 300
// expect: 1
// with -DFIXED: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <libpmem.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>

namespace {

void Check(bool holds) {
  if (!holds) std::abort();
}

struct Layout {
  Layout* self;
  char marks[64];
};

class Set {
 public:
  void Create() {
    const int fd = open("set", O_RDWR | O_CREAT, 0600);
    Check(ftruncate(fd, sizeof(Layout)) == 0);
    Map(fd, nullptr);
    file_->self = file_;
    pmem_persist(file_, sizeof(Layout));
  }

  void Recover() {
    const int fd = open("set", O_RDWR);
    void* address = nullptr;
#ifdef FIXED
    Check(pread(fd, &address, sizeof(address), 0) == sizeof(address));
#endif
    Map(fd, address);
  }

  void Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    file_->self->marks[key] = 1;
    pmem_persist(&file_->marks[key], 1);
  }

  bool Contains(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    return file_->self->marks[key] != 0;
  }

 private:
  void Map(int fd, void* address) {
    void* data = mmap(address, sizeof(Layout), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    Check(data != MAP_FAILED);
    file_ = static_cast<Layout*>(data);
  }

  Layout* file_ = nullptr;
  std::mutex mutex_;
};

CRASHLINE_TARGET("remembered-mapping-address", Set, crashline::SetSpec);

}  // namespace
