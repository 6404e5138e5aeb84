// libpmem's mappings.

#include <fcntl.h>
#include <libpmem.h>

#include "harness/runtime/files/in_memory.h"
#include "harness/runtime/files/mappings.h"
#include "harness/runtime/libpmem/libpmem.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

void* FailToMap(int error, const char* text) {
  SetPmemError(text);
  errno = error;
  return nullptr;
}

int IsPmem(const void* address, size_t size) {
  return static_cast<int>(size != 0 && IsPersistentAddress(AddressOf(address)) &&
                          !Here().files.NeedsSync(OwnAddress(AddressOf(address))));
}

void* MapPmemFile(const char* path, size_t size, int flags, mode_t mode, size_t* mapped_size,
                  int* is_pmem) {
  const bool creates = (flags & PMEM_FILE_CREATE) != 0;
  const bool is_temporary = (flags & PMEM_FILE_TMPFILE) != 0;
  if ((flags & ~(PMEM_FILE_CREATE | PMEM_FILE_EXCL | PMEM_FILE_SPARSE | PMEM_FILE_TMPFILE)) != 0)
    return FailToMap(EINVAL, "an unknown flag");
  if (creates != (size != 0) || static_cast<off_t>(size) < 0)
    return FailToMap(EINVAL, "a length must be positive with PMEM_FILE_CREATE, and 0 without");
  if (is_temporary && !creates)
    return FailToMap(EINVAL, "PMEM_FILE_TMPFILE needs PMEM_FILE_CREATE");

  const int open_flags = O_RDWR |
                         (is_temporary ? O_TMPFILE
                          : creates    ? O_CREAT
                                       : 0) |
                         ((flags & PMEM_FILE_EXCL) != 0 ? O_EXCL : 0);
  const Node file = OpenNode(AT_FDCWD, path, open_flags, mode);
  if (file == kNoNode) return FailToMap(errno, "the file cannot be opened");
  if (!IsRegular(file)) return FailToMap(EINVAL, "it is not a regular file");
  KeepAsPool(file);
  if (creates) CallKernel(posix::Resize{file, size});
  size = FileTree().SizeOf(file);
  if (size == 0) return FailToMap(EINVAL, "an empty file cannot be mapped");
  char* data = MapForLibrary({HoldFile(file, 0, size), size});
  if (data == nullptr) return FailToMap(ENOMEM, "there is no room for the mapping");
  if (mapped_size != nullptr) Put(*mapped_size, size);
  if (is_pmem != nullptr) Put(*is_pmem, IsPmem(data, size));
  return data;
}

int UnmapPmem(void* address, size_t size) {
  if (AddressOf(address) % kPageBytes == 0 && size != 0)
    return UnmapInCall({AddressOf(address), size}), 0;
  SetPmemError("the range to unmap is empty, or does not start at a page");
  return FailWith(EINVAL);
}

}  // namespace

StandIns PmemFileStandIns() {
  return {{"pmem_map_file", kSystemCall<MapPmemFile>},
          {"pmem_unmap", UnmapPmem},
          {"pmem_is_pmem", IsPmem}};
}

}  // namespace crashline::harness
