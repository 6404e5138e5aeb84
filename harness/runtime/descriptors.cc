// POSIX's calls on paths and descriptors, over the simulated files.

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "harness/runtime/files.h"
#include "harness/runtime/models.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

constexpr int kFirstDescriptor = 1 << 24;

int Open(const char* path, int flags) {
  const int file = OpenFile(path, flags);
  return file < 0 ? file : kFirstDescriptor + file;
}

int Create(const char* path) { return Open(path, O_CREAT | O_TRUNC); }

// A descriptor has no state of its own, so it serves as its own copy.
int Duplicate(int descriptor) { return descriptor; }

int Close(int descriptor) { return FileOfDescriptor(descriptor) < 0 ? -1 : 0; }

int Truncate(int descriptor, off_t size) {
  return FileOfDescriptor(descriptor) < 0 ? -1 : ResizeFile(FileOfDescriptor(descriptor), size);
}

int TruncatePath(const char* path, off_t size) {
  const int file = FindFile(path);
  return file < 0 ? -1 : ResizeFile(file, size);
}

int Allocate(int descriptor, off_t offset, off_t size) {
  const int file = FileOfDescriptor(descriptor);
  return file >= 0 && ResizeFile(file, std::max<uint64_t>(FileSize(file), offset + size)) == 0
             ? 0
             : errno;
}

int Fallocate(int descriptor, int mode, off_t offset, off_t size) {
  if (mode != 0) Here().Refuse("fallocate with a mode");
  return Allocate(descriptor, offset, size) == 0 ? 0 : -1;
}

off_t Seek(int descriptor, off_t offset, int whence) {
  const int file = FileOfDescriptor(descriptor);
  if (file < 0) {
    Here().EnterForeignCode(CallPlace());
    return lseek(descriptor, offset, whence);
  }
  if (whence != SEEK_SET && whence != SEEK_END) Here().Refuse("lseek from a file's position");
  return offset + (whence == SEEK_END ? static_cast<off_t>(FileSize(file)) : 0);
}

int Control(int descriptor, int command, uintptr_t argument) {
  if (FileOfDescriptor(descriptor) < 0) {
    Here().EnterForeignCode(CallPlace());
    return fcntl(descriptor, command, argument);
  }
  switch (command) {
    case F_GETFL:
      return O_RDWR;
    case F_GETFD:
    case F_SETFD:
    case F_SETFL:
    // These locks belong to a process, and there is only one.
    case F_SETLK:
    case F_SETLKW:
      return 0;
    default:
      Here().Refuse("this command of fcntl");
  }
}

// Whether flock keeps two threads apart depends on how they came by their
// descriptors, which is not recorded. A crash releases the lock.
int Flock(int descriptor, int operation) {
  const int file = FileOfDescriptor(descriptor);
  if (file < 0) return -1;
  auto* holder = reinterpret_cast<uint32_t*>(AddressOf(&Metadata::Get().files[file]) +
                                             kLockMirror.begin - kPersistent.begin);
  const uint32_t self = Here().scheduler().running_id() + 1;
  const bool unlocks = (operation & LOCK_UN) != 0;
  const uint32_t last = Exchange(holder, unlocks ? 0 : self);
  if (!unlocks && last != 0 && last != self)
    Here().Refuse("flock on a file that another thread has locked");
  return 0;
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
int Stat(const char* path, struct stat* result) { return Describe(FindFile(path), result); }
int Access(const char* path) { return FindFile(path) < 0 ? -1 : 0; }

size_t WriteToDescriptor(int descriptor, const void* /*data*/, size_t size) {
  if (descriptor != STDOUT_FILENO && descriptor != STDERR_FILENO)
    Here().Refuse("write() to a file; only mapped files are modelled");
  return size;
}

void ReadFromDescriptor() { Here().Refuse("read() from a file; only mapped files are modelled"); }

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

int FileOfDescriptor(int descriptor) {
  const int file = descriptor - kFirstDescriptor;
  return file >= 0 && file < static_cast<int>(Metadata::kMaxFiles) ? file : FailWith(EBADF);
}

Models DescriptorModels() {
  return {{"open", Open},
          {"open64", Open},
          {"__open_2", Open},
          {"creat", Create},
          {"creat64", Create},
          {"dup", Duplicate},
          {"close", Close},
          {"truncate", TruncatePath},
          {"truncate64", TruncatePath},
          {"fallocate", Fallocate},
          {"fallocate64", Fallocate},
          {"lseek", Seek},
          {"lseek64", Seek},
          {"fcntl", Control},
          {"fcntl64", Control},
          {"ftruncate", Truncate},
          {"ftruncate64", Truncate},
          {"posix_fallocate", Allocate},
          {"posix_fallocate64", Allocate},
          {"fstat", Fstat},
          {"fstat64", Fstat},
          {"stat", Stat},
          {"stat64", Stat},
          {"access", Access},
          {"unlink", RemoveFile},
          {"remove", RemoveFile},
          {"rmdir", RemoveFile},
          {"write", WriteToDescriptor},
          {"read", ReadFromDescriptor},
          {"mkdir", MakeFolder},
          {"flock", Flock},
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
