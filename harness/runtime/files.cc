// Files that a target maps. They exist only in simulated persistent memory:
// nothing on disk is created or changed. Their names and sizes are always durable.

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <cstring>
#include <fstream>

#include "absl/strings/str_cat.h"
#include "harness/runtime/models.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

constexpr int kFirstDescriptor = 1 << 24;
constexpr uint64_t kMaxFileBytes = kFiles.bytes / Metadata::kMaxFiles;

// A folder has a file's entry, with this bit of its hash clear.
constexpr uint64_t kFileBit = 1;

uint64_t HashPath(const char* path) { return MixText({path, StringLength(path)}) | kFileBit; }

bool IsFolder(int file) {
  const uint64_t path_hash = Metadata::Get().files[file].path_hash;
  return path_hash != 0 && (path_hash & kFileBit) == 0;
}

int FindFile(uint64_t path_hash) {
  Metadata& metadata = Metadata::Get();
  const uint64_t count = Load(&metadata.file_count);
  for (uint64_t file = 0; file < count; ++file) {
    if ((Load(&metadata.files[file].path_hash) | kFileBit) == path_hash)
      return static_cast<int>(file);
  }
  return FailWith(ENOENT);
}

int AddFile(uint64_t path_hash) {
  Metadata& metadata = Metadata::Get();
  const uint64_t file = Load(&metadata.file_count);
  if (file == Metadata::kMaxFiles)
    Here().Refuse(absl::StrCat("more than ", Metadata::kMaxFiles, " files"));
  Here().WriteMetadata(AddressOf(&metadata.files[file].path_hash), path_hash);
  Here().WriteMetadata(AddressOf(&metadata.file_count), file + 1);
  return static_cast<int>(file);
}

int MakeFolder(const char* path) {
  const uint64_t path_hash = HashPath(path);
  if (FindFile(path_hash) >= 0) return FailWith(EEXIST);
  AddFile(path_hash & ~kFileBit);
  return 0;
}

int Open(const char* path, int flags) {
  const int file = OpenFile(path, flags);
  return file < 0 ? file : kFirstDescriptor + file;
}

int Close(int descriptor) { return FileOfDescriptor(descriptor) < 0 ? -1 : 0; }

int Truncate(int descriptor, off_t size) {
  return FileOfDescriptor(descriptor) < 0 ? -1 : ResizeFile(FileOfDescriptor(descriptor), size);
}

int Allocate(int descriptor, off_t offset, off_t size) {
  const int file = FileOfDescriptor(descriptor);
  return file >= 0 && ResizeFile(file, std::max<uint64_t>(FileSize(file), offset + size)) == 0
             ? 0
             : errno;
}

int Describe(int file, struct stat* result) {
  if (file < 0) return -1;
  struct stat description = {};
  description.st_mode = IsFolder(file) ? S_IFDIR | S_IRWXU : S_IFREG | S_IRUSR | S_IWUSR;
  description.st_size = static_cast<off_t>(FileSize(file));
  Store(result, description);
  return 0;
}

int Fstat(int descriptor, struct stat* result) {
  return Describe(FileOfDescriptor(descriptor), result);
}
int Stat(const char* path, struct stat* result) {
  return Describe(FindFile(HashPath(path)), result);
}
int Access(const char* path) { return FindFile(HashPath(path)) < 0 ? -1 : 0; }

int Unlink(const char* path) {
  const int file = FindFile(HashPath(path));
  if (file < 0) return -1;
  Here().WriteMetadata(AddressOf(&Metadata::Get().files[file].path_hash), 0);
  return 0;
}

size_t WriteToDescriptor(int descriptor, const void* /*data*/, size_t size) {
  if (descriptor != STDOUT_FILENO && descriptor != STDERR_FILENO)
    Here().Refuse("write() to a file; only mapped files are modelled");
  return size;
}

void ReadFromDescriptor() { Here().Refuse("read() from a file; only mapped files are modelled"); }

// A stream may only read, and only a real file.
void AdmitStream(const char* path, bool writes) {
  if (writes || FindFile(HashPath(path)) >= 0)
    Here().Refuse(
        "a stream that writes a file, or reads a simulated one; only mapped files are modelled");
  Here().EnterForeignCode(CallPlace());
}

FILE* OpenStream(const char* path, const char* mode) {
  AdmitStream(path, std::strpbrk(mode, "wa+") != nullptr);
  return std::fopen(path, mode);
}

std::filebuf* OpenBuffer(std::filebuf* buffer, const char* path, std::ios::openmode mode) {
  AdmitStream(path, (mode & (std::ios::out | std::ios::app)) != 0);
  return buffer->open(path, mode);
}

void* Mmap(void* wanted, size_t size, int /*protection*/, int flags, int descriptor, off_t offset) {
  if ((flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) != 0 && wanted != nullptr)
    Here().Refuse("mmap at a fixed address");
  if ((flags & MAP_ANONYMOUS) != 0) {
    void* block = AllocateForTarget(size, kPageBytes);
    return block != nullptr ? block : MAP_FAILED;
  }
  if ((flags & MAP_SHARED) == 0) Here().Refuse("a private mapping of a file");
  const int file = FileOfDescriptor(descriptor);
  return file < 0 ? MAP_FAILED : FileData(file) + offset;
}

int Fsync(int descriptor) {
  const int file = FileOfDescriptor(descriptor);
  return file < 0 ? -1 : SyncPages(FileData(file), FileSize(file));
}

}  // namespace

int OpenFile(const char* path, int flags) {
  const bool is_temporary = (flags & O_TMPFILE) == O_TMPFILE;
  const uint64_t path_hash = is_temporary ? 0 : HashPath(path);
  const int found = is_temporary ? -1 : FindFile(path_hash);
  if (found >= 0 && (flags & O_CREAT) != 0 && (flags & O_EXCL) != 0) return FailWith(EEXIST);
  if (found >= 0 && (flags & O_TRUNC) != 0) ResizeFile(found, 0);
  if (found >= 0 || (!is_temporary && (flags & O_CREAT) == 0)) return found;
  return AddFile(path_hash);
}

int FileOfDescriptor(int descriptor) {
  const int file = descriptor - kFirstDescriptor;
  return file >= 0 && file < static_cast<int>(Metadata::kMaxFiles) ? file : FailWith(EBADF);
}

int ResizeFile(int file, uint64_t size) {
  if (size > kMaxFileBytes)
    Here().Refuse(absl::StrCat("a file of more than ", kMaxFileBytes / kGiB, " GiB"));
  if (size < FileSize(file)) Here().Refuse("making a file smaller");
  Here().WriteMetadata(AddressOf(&Metadata::Get().files[file].size), size);
  return 0;
}

uint64_t FileSize(int file) { return Load(&Metadata::Get().files[file].size); }

char* FileData(int file) { return reinterpret_cast<char*>(kFiles.begin + file * kMaxFileBytes); }

Models FileModels() {
  return {{"open", Open},
          {"open64", Open},
          {"__open_2", Open},
          {"close", Close},
          {"ftruncate", Truncate},
          {"ftruncate64", Truncate},
          {"posix_fallocate", Allocate},
          {"posix_fallocate64", Allocate},
          {"fstat", Fstat},
          {"fstat64", Fstat},
          {"stat", Stat},
          {"stat64", Stat},
          {"access", Access},
          {"unlink", Unlink},
          {"remove", Unlink},
          {"write", WriteToDescriptor},
          {"read", ReadFromDescriptor},
          {"fopen", OpenStream},
          {"fopen64", OpenStream},
          {"_ZNSt13basic_filebufIcSt11char_traitsIcEE4openEPKcSt13_Ios_Openmode", OpenBuffer},
          {"mkdir", MakeFolder},
          {"flock", Succeed},
          {"mmap", Mmap},
          {"mmap64", Mmap},
          {"munmap", Succeed},
          {"madvise", Succeed},
          {"mlock", Succeed},
          {"msync", SyncPages, CalleeKind::kFlushModel},
          {"fsync", Fsync, CalleeKind::kFlushModel},
          {"fdatasync", Fsync, CalleeKind::kFlushModel}};
}

}  // namespace crashline::harness
