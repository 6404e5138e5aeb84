#include "harness/native/pool_file.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <libpmem.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "harness/process/memory/address_space.h"

namespace crashline::harness {
namespace {

// Loaded on demand: it brings eight more libraries with it, and linking those
// would take every other command longer than finding most bugs.
struct Libpmem {
  template <typename Function>
  Function* Find(const char* name) const {
    return handle == nullptr ? nullptr : reinterpret_cast<Function*>(dlsym(handle, name));
  }

  void* handle = dlopen("libpmem.so.1", RTLD_NOW);
  decltype(pmem_map_file)* map_file = Find<decltype(pmem_map_file)>("pmem_map_file");
  decltype(pmem_unmap)* unmap = Find<decltype(pmem_unmap)>("pmem_unmap");
  decltype(pmem_errormsg)* errormsg = Find<decltype(pmem_errormsg)>("pmem_errormsg");
  decltype(pmem_memset_persist)* memset_persist =
      Find<decltype(pmem_memset_persist)>("pmem_memset_persist");
};

const Libpmem& Pmem() {
  static const Libpmem kLibrary;
  return kLibrary;
}

std::string PathOf(int descriptor) { return absl::StrCat("/proc/self/fd/", descriptor); }

absl::Status Cannot(absl::string_view action, absl::string_view path, absl::string_view why) {
  return absl::UnavailableError(absl::StrCat("cannot ", action, " the pool ", path, ": ", why));
}

bool IsDaxDevice(const struct stat& file) {
  std::error_code ignored;
  const std::string subsystem = absl::StrCat("/sys/dev/char/", gnu_dev_major(file.st_rdev), ":",
                                             gnu_dev_minor(file.st_rdev), "/subsystem");
  return S_ISCHR(file.st_mode) &&
         std::filesystem::read_symlink(subsystem, ignored).filename() == "dax";
}

}  // namespace

absl::StatusOr<std::unique_ptr<PoolFile>> PoolFile::Create(std::string path, size_t bytes) {
  if (Pmem().handle == nullptr)
    return absl::UnavailableError("cannot load libpmem.so.1; install libpmem1");
  std::unique_ptr<PoolFile> pool(new PoolFile);
  pool->bytes_ = bytes;
  std::error_code ignored;
  if (path.empty()) path = std::filesystem::temp_directory_path(ignored);
  struct stat file = {};
  const bool exists = stat(path.c_str(), &file) == 0;
  const bool is_device = exists && IsDaxDevice(file);
  if (is_device) {
    pool->descriptor_ = open(path.c_str(), O_RDWR | O_CLOEXEC);
  } else if (exists && S_ISDIR(file.st_mode)) {
    // It has no name, so nothing is left behind however the run ends.
    std::string name = path + "/crashline-pool-XXXXXX";
    pool->descriptor_ = mkostemp(name.data(), O_CLOEXEC);
    if (pool->descriptor_ >= 0) unlink(name.c_str());
  } else if (exists) {
    return Cannot("use", path,
                  "it exists, and Crashline overwrites no file that it did not create");
  } else {
    pool->descriptor_ = open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (pool->descriptor_ >= 0) pool->created_path_ = path;
  }
  if (pool->descriptor_ < 0) return Cannot("create", path, std::strerror(errno));
  if (const int error =
          is_device ? 0 : posix_fallocate(pool->descriptor_, 0, static_cast<off_t>(bytes));
      error != 0)
    return Cannot("create", path, std::strerror(error));

  int is_pmem = 0;
  pool->own_mapping_ = Pmem().map_file(PathOf(pool->descriptor_).c_str(), 0, 0, 0,
                                       &pool->own_mapping_bytes_, &is_pmem);
  if (pool->own_mapping_ == nullptr) return Cannot("map", path, Pmem().errormsg());
  if (pool->own_mapping_bytes_ < bytes)
    return Cannot("use", path, "it is smaller than --pool-size");
  const auto* data = static_cast<const char*>(pool->own_mapping_);
  if (is_device && std::any_of(data, data + bytes, [](char byte) { return byte != 0; }))
    return Cannot("use", path, "it holds data; zero it first if that may go");
  pool->must_zero_at_end_ = is_device;
  pool->is_pmem_ = is_pmem != 0;
  return pool;
}

PoolFile::~PoolFile() {
  if (must_zero_at_end_) Zero();
  if (own_mapping_ != nullptr) Pmem().unmap(own_mapping_, own_mapping_bytes_);
  if (descriptor_ >= 0) close(descriptor_);
  if (!created_path_.empty()) unlink(created_path_.c_str());
}

void* PoolFile::Map() const {
  size_t bytes = 0;
  void* anywhere = Pmem().map_file(PathOf(descriptor_).c_str(), 0, 0, 0, &bytes, nullptr);
  if (anywhere == nullptr) return nullptr;
  // Raw pointers in the pool must mean the same in the next process.
  void* placed = mremap(anywhere, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, kPool.begin);
  return placed == MAP_FAILED ? nullptr : placed;
}

void PoolFile::Zero() const {
  if (is_pmem_ || fallocate(descriptor_, FALLOC_FL_ZERO_RANGE, 0, static_cast<off_t>(bytes_)) != 0)
    Pmem().memset_persist(own_mapping_, 0, bytes_);
}

}  // namespace crashline::harness
