// Old checksum code spells the crc32 instruction as bytes. Its operands are all registers and it
// clobbers no memory, so it can run as it is, and this correct set must pass.
// run: fuzz --runs 2000
// expect: 0

#include <crashline/crashline.h>
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>

namespace {

uint32_t Checksum(uint32_t word) {
  uint32_t sum = ~0U;  // No key then has the sum 0, which a hole would match.
  asm volatile(".byte 0xf2, 0x0f, 0x38, 0xf1, 0xc2" : "+a"(sum) : "d"(word));  // crc32 %edx, %eax
  return sum;
}

class Set {
 public:
  void Create() {
    Recover();
    sync();
  }

  void Recover() { fd_ = open("set", O_RDWR | O_CREAT, 0600); }

  void Insert(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    const uint32_t sum = Checksum(key);
    if (pwrite(fd_, &sum, 4, key * 4) != 4 || fdatasync(fd_) != 0) std::abort();
  }

  bool Contains(uint64_t key) {
    const std::lock_guard<std::mutex> guard(mutex_);
    uint32_t sum = 0;
    return pread(fd_, &sum, 4, key * 4) == 4 && sum == Checksum(key);
  }

 private:
  int fd_ = -1;
  std::mutex mutex_;
};

CRASHLINE_TARGET("asm-bytes-in-registers-only", Set, crashline::SetSpec,
                 crashline::Options().Storage("disk"));

}  // namespace
