#include "harness/native/shared_array.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>

namespace crashline {
namespace {

// Each shared mapping is a file to the kernel, and slow to make. So small arrays are cut from
// one, which goes when the last of them does. No part of it is given out twice.
constexpr size_t kLeastMappingBytes = size_t{128} << 10;

struct Spare {
  std::weak_ptr<char> mapping;
  size_t begin = 0;
  size_t end = 0;
  pid_t owner = 0;  // A child must not cut from what its parent still may.
};

std::shared_ptr<char> MapShared(size_t bytes) {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  return {static_cast<char*>(memory), [bytes](char* mapping) { munmap(mapping, bytes); }};
}

}  // namespace

std::shared_ptr<void> AllocateShared(size_t bytes) {
  static Spare& spare = *new Spare;
  bytes = (bytes / kSharedAlignment + 1) * kSharedAlignment;
  std::shared_ptr<char> mapping = spare.mapping.lock();
  if (mapping == nullptr || spare.owner != getpid() || bytes > spare.end - spare.begin) {
    const size_t mapped = std::max(bytes, kLeastMappingBytes);
    mapping = MapShared(mapped);
    spare = {.mapping = mapping, .end = mapped, .owner = getpid()};
  }
  spare.begin += bytes;
  return {mapping, mapping.get() + spare.begin - bytes};
}

}  // namespace crashline
