// Descriptors, names and what is known of files. Each scene removes what it makes.

#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <unistd.h>
#include <utime.h>

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <initializer_list>

#include "scene.h"

extern "C" {
int __open_2(const char*, int);
ssize_t __read_chk(int, void*, size_t, size_t);
ssize_t __pread_chk(int, void*, size_t, off_t, size_t);
ssize_t __pread64_chk(int, void*, size_t, off_t, size_t);
}

namespace {

constexpr char kSettings[] = "/etc/passwd";

SCENE(Descriptors) {
  SHOW(open("absent", O_RDONLY));
  const int file = open64("file", O_CREAT | O_RDWR | O_EXCL | O_CLOEXEC, 0600);
  SHOW(openat(AT_FDCWD, "file", O_CREAT | O_RDWR | O_EXCL, 0600));
  SHOW(openat64(file, "below", O_RDONLY));
  SHOW(openat(-5, "file", O_RDONLY));
  SHOW(fcntl(file, F_GETFD) + fcntl(file, F_SETFD, 0) + fcntl(file, F_GETFD));
  SHOW(fcntl(file, F_SETFL, O_APPEND | O_RDONLY) + fcntl64(file, F_GETFL));
  SHOW(fcntl(file, 12345));
  SHOW(fcntl(file, F_DUPFD_CLOEXEC, 700) + fcntl(700, F_GETFD) + dup2(file, 700) +
       fcntl(700, F_GETFD));
  SHOW(dup3(file, 701, O_CLOEXEC) + dup2(file, file) - file);
  SHOW(dup3(file, file, 0));
  SHOW(write(700, "shared", 6) + lseek(701, 0, SEEK_CUR) + close(700) + close(701));
  const int copy = dup(file);
  SHOW(close(copy) + (dup(file) - copy) + close(copy));
  int waiting = 0;
  SHOW(lseek(file, 2, SEEK_SET) + ioctl(file, FIONREAD, &waiting) + waiting);
  SHOW(ioctl(file, TIOCGWINSZ, &waiting));
  SHOW(isatty(file));
  SHOW(posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM) + posix_fadvise64(-1, 0, 0, POSIX_FADV_RANDOM));
  SHOW(posix_fadvise(file, 0, 0, 99) + readahead(file, 0, 1));
  SHOW(fsync(file) + fdatasync(file) + sync_file_range(file, 0, 0, SYNC_FILE_RANGE_WRITE));
  SHOW(sync_file_range(file, -1, 0, 0));
  SHOW(close(file) + unlink("file"));
  SHOW(close(file));
  SHOW(fsync(-1));
  SHOW(syncfs(-1));
  SHOW(ftruncate(-1, 0));
  SHOW(dup(-1));
  // It would wait for every disk of the machine.
  if (file < 0) sync();
}

SCENE(Transfers) {
  const int file = open("file", O_CREAT | O_RDWR, 0600);
  char first[5] = "abcd";
  char second[5] = "efgh";
  const iovec parts[] = {{first, 4}, {second, 4}};
  SHOW(writev(file, parts, 2) + pwritev(file, parts, 2, 6) + pwritev64(file, parts + 1, 1, 20));
  SHOW(pwritev2(file, parts, 1, 0, RWF_APPEND) + pwritev64v2(file, parts, 1, -1, RWF_DSYNC));
  SHOW(pwrite(file, "i", 1, 1) + pwrite64(file, "j", 1, 2) + lseek64(file, 0, SEEK_CUR));
  SHOW(readv(file, parts, 2), first);
  SHOW(preadv(file, parts, 2, 1) + preadv64(file, parts, 1, 26), second);
  SHOW(preadv2(file, parts, 2, -1, 0) + preadv64v2(file, parts, 1, 3, 0), first);
  SHOW(pread(file, first, 2, 0) + pread64(file, first + 2, 2, 5), first);
  SHOW(__read_chk(file, first, 4, 4) + __pread_chk(file, first, 4, 7, 4) +
           __pread64_chk(file, first, 1, 0, 4),
       first);
  SHOW(pread(file, first, 1, -1));
  SHOW(readv(file, parts, -1));
  SHOW(lseek(file, 3, SEEK_DATA) + lseek(file, 0, SEEK_HOLE));
  SHOW(lseek(file, 99, SEEK_DATA));
  SHOW(lseek(file, 0, 99));

  const int other = creat64("other", 0600);
  off_t offset = 1;
  SHOW(sendfile(other, file, &offset, 3) + sendfile64(other, file, &offset, 99) + offset);
  SHOW(copy_file_range(file, &(offset = 0), other, nullptr, 5, 0) + lseek(other, 0, SEEK_END));
  SHOW(sendfile(file, other, nullptr, 1));

  SHOW(ftruncate(file, 10) + ftruncate64(file, 20) + posix_fallocate(file, 0, 5) +
       posix_fallocate64(file, 20, 10));
  SHOW(fallocate(file, 0, 0, 40) + fallocate64(file, FALLOC_FL_KEEP_SIZE, 0, 80) +
       lseek(file, 0, SEEK_END));
  SHOW(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 1, 2) +
           pread(file, first, 4, 0) + first[1],
       first);
  SHOW(posix_fallocate(file, 0, 0));
  SHOW(truncate("file", 50) + truncate64("file", 8192));
  SHOW(truncate(".", 0));

  auto* data = static_cast<char*>(mmap(nullptr, 8192, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
  strcpy(data + 4096, "mapped");
  SHOW(msync(data, 8192, MS_SYNC) + msync(data, 1, MS_ASYNC) + madvise(data, 8192, MADV_DONTNEED));
  SHOW(msync(data + 1, 1, MS_SYNC));
  SHOW(msync(data, 1, MS_SYNC | MS_ASYNC));
  const int reader = __open_2("file", O_RDONLY);
  auto* copy =
      static_cast<char*>(mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE, reader, 4096));
  SHOW(copy[0] = 'M', copy);
  SHOW(pwrite(file, "w", 1, 4097) + pread(file, first, 4, 4096), first);
  SHOW(static_cast<char*>(mmap(nullptr, 4096, PROT_READ, MAP_SHARED, reader, 4096)));
  SHOW(mmap(nullptr, 1, PROT_WRITE, MAP_SHARED, reader, 0) == MAP_FAILED);
  SHOW(mmap(nullptr, 1, PROT_READ, MAP_SHARED, other, 0) == MAP_FAILED);
  SHOW(unlink("file") + unlink("other"));
}

SCENE(TouchPastEndOfFile) {
  const int file = open(".", O_TMPFILE | O_RDWR, 0600);
  SHOW(ftruncate(file, 8192));
  auto* data = static_cast<volatile char*>(mmap(nullptr, 8192, PROT_READ, MAP_SHARED, file, 0));
  SHOW(ftruncate(file, 1) + data[4095]);
  SHOW(data[4096] + 0);
}

SCENE(FileLocks) {
  const int one = open("file", O_CREAT | O_RDWR, 0600);
  const int other = open("file", O_RDWR);
  SHOW(flock(one, LOCK_SH) + flock(other, LOCK_SH));
  SHOW(flock(other, LOCK_EX | LOCK_NB));
  SHOW(flock(one, LOCK_UN) + flock(other, LOCK_EX | LOCK_NB));
  SHOW(flock(one, 0));
  struct flock range = {
      .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = 10, .l_len = 10, .l_pid = 0};
  SHOW(fcntl(one, F_SETLK, &range) + fcntl(other, F_SETLKW, &range) + lockf(one, F_TEST, 0));
  SHOW(fcntl(one, F_OFD_SETLK, &range));
  SHOW(lockf64(one, F_ULOCK, 0) + fcntl(one, F_OFD_SETLKW, &range));
  SHOW(lockf(other, F_TLOCK, 0));
  SHOW(lockf(other, F_TEST, 0));
  range = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = 0, .l_len = 0, .l_pid = 0};
  SHOW(fcntl(other, F_GETLK, &range) + range.l_type + range.l_start + range.l_len + range.l_pid);
  SHOW(close(one) + lockf(other, F_LOCK, 0) + close(other) + unlink("file"));
}

SCENE(Names) {
  SHOW(mkdir("folder", 0700) + close(creat("folder/one", 0600)));
  const int folder = open("folder", O_RDONLY | O_DIRECTORY);
  SHOW(mkdirat(folder, "inner", 0700) + linkat(folder, "one", folder, "inner/two", 0) +
       link("folder/one", "three"));
  SHOW(symlink("folder/inner", "near") + symlinkat("../near/..", folder, "far"));
  char text[PATH_MAX] = {};
  SHOW(readlink("near", text, 6) + readlinkat(folder, "far", text + 6, 99), text);
  // These leave errno as their last try happened to.
  const char* const paths[] = {strrchr(realpath("folder/far/inner/./two", text), '/') - 13,
                               strrchr(canonicalize_file_name("near/.."), '/'),
                               realpath("/etc/../etc/passwd", nullptr)};
  for (const char* path : paths) SHOW(path);
  SHOW(realpath("three/", text) == nullptr);
  const int start = open(".", O_PATH);
  SHOW(chdir("near"), strrchr(getcwd(text, sizeof(text)), '/'));
  SHOW(fchdir(folder), strrchr(getcwd(nullptr, 0), '/'));
  SHOW(getcwd(text, 2) == nullptr);
  SHOW(strrchr(get_current_dir_name(), '/'));
  SHOW(fchdir(start) + renameat(folder, "one", AT_FDCWD, "four") + rename("four", "three") +
       access("four", F_OK));
  SHOW(renameat2(AT_FDCWD, "four", AT_FDCWD, "near", RENAME_NOREPLACE));
  const int nameless = open("folder", O_TMPFILE | O_WRONLY, 0600);
  std::snprintf(text, sizeof(text), "/proc/self/fd/%d", nameless);
  SHOW(linkat(AT_FDCWD, text, folder, "named", AT_SYMLINK_FOLLOW) + unlinkat(folder, "named", 0));
  SHOW(rmdir("folder"));
  for (const char* path : {"near", "three", "four", "folder/far", "folder/inner/two"})
    SHOW(remove(path));
  SHOW(unlinkat(folder, "inner", AT_REMOVEDIR) + rmdir("folder"));
  SHOW(openat(folder, "late", O_CREAT | O_WRONLY, 0600));
}

SCENE(Status) {
  const mode_t mask = umask(027);
  const int file = creat("file", 0777);
  SHOW(umask(mask) + write(file, "12345", 5) + symlink("file", "link") + link("file", "same"));
  struct stat status = {};
  struct stat64 large = {};
  SHOW(stat("link", &status) + status.st_mode + status.st_size + status.st_nlink +
       status.st_blksize);
  SHOW(lstat("link", &status) + status.st_mode + status.st_size);
  SHOW(fstat(file, &status) + fstat64(file, &large) + stat64("same", &large) +
       (large.st_ino == status.st_ino));
  SHOW(lstat64(kSettings, &large) + large.st_size + fstatat64(file, "", &large, AT_EMPTY_PATH) +
       large.st_size);
  SHOW(fstatat(AT_FDCWD, "absent", &status, 0));
  SHOW(fstat(-1, &status));
  struct statx extended = {};
  SHOW(statx(AT_FDCWD, "file", 0, STATX_ALL, &extended) + extended.stx_size + extended.stx_mode);
  SHOW(chmod("file", 0700) + fchmod(file, 0640) + fchmodat(AT_FDCWD, "link", 0600, 0) +
       stat("file", &status) + status.st_mode);
  SHOW(access("file", R_OK | W_OK) + eaccess("file", F_OK) + euidaccess(".", X_OK));
  SHOW(faccessat(AT_FDCWD, "file", X_OK, 0));
  SHOW(chown("file", -1, -1) + lchown("link", -1, -1) + fchown(file, -1, -1) +
       fchownat(AT_FDCWD, "absent", -1, -1, 0));
  const utimbuf whole = {1, 2};
  const timeval fine[] = {{3, 0}, {4, 0}};
  const timespec finest[] = {{5, 0}, {6, 0}};
  const auto modified = [&] { return fstat(file, &status), status.st_mtime; };
  SHOW(utime("file", &whole), modified());
  SHOW(futimens(file, finest), modified());
  SHOW(utimes("file", fine), modified());
  SHOW(utimensat(AT_FDCWD, "link", finest, 0), modified());
  struct statfs space = {};
  struct statfs64 space64 = {};
  struct statvfs portable = {};
  struct statvfs64 portable64 = {};
  SHOW(statfs("file", &space) + statfs64(".", &space64) + fstatfs(file, &space) +
       fstatfs64(file, &space64) + (space.f_bavail > 0));
  SHOW(statvfs("file", &portable) + statvfs64(".", &portable64) + fstatvfs(file, &portable) +
       fstatvfs64(file, &portable64) + portable.f_namemax);
  SHOW(statfs("absent", &space));
  SHOW(pathconf("file", _PC_NAME_MAX) + fpathconf(file, _PC_PATH_MAX));
  SHOW(unlink("file") + unlink("link") + unlink("same") + fstat(file, &status) + status.st_nlink);
}

SCENE(Times) {
  const int file = open("file", O_CREAT | O_RDWR, 0600);
  struct stat status = {};
  const auto is_recent = [&](const char* path) {
    return stat(path, &status) == 0 && std::abs(time(nullptr) - status.st_mtime) < 60;
  };
  const timespec long_ago[] = {{5, 7}, {6, 8}};
  const timespec only_access[] = {{9, 0}, {0, UTIME_OMIT}};
  const timespec unsound[] = {{0, -1}, {0, 0}};
  SHOW(is_recent("file"));
  SHOW(futimens(file, long_ago) + futimens(file, only_access), is_recent("file"));
  SHOW(status.st_atime * 100 + status.st_mtime * 10 + status.st_mtim.tv_nsec);
  SHOW(write(file, "x", 1), is_recent("file"));
  SHOW(futimens(file, long_ago) + futimens(file, nullptr), is_recent("file"));
  SHOW(futimens(file, long_ago) + ftruncate(file, 0), is_recent("file"));
  SHOW(futimens(file, unsound));
  SHOW(utimensat(AT_FDCWD, ".", long_ago, 0) + unlink("file"), is_recent("."));
}

SCENE(NewNodes) {
  struct stat outer = {};
  struct stat inner = {};
  SHOW(mkdir("folder", 0700) + mkdir("folder/inner", 0700) + stat(".", &outer));
  const int file = open("folder/file", O_CREAT | O_RDWR, 0600);
  SHOW(fstat(file, &inner), inner.st_dev == outer.st_dev);
  // Btrfs does not count the links of a folder.
  SHOW(stat("folder", &inner), inner.st_nlink == 3 || inner.st_nlink == 1);
  SHOW(pwrite(file, "a", 1, 0) + pwrite(file, "b", 1, 1 << 20) + ftruncate(file, 2 << 20));
  SHOW(lseek(file, 0, SEEK_HOLE) < 1 << 19);
  SHOW(lseek(file, 1 << 19, SEEK_DATA));
  SHOW(lseek(file, 3 << 19, SEEK_DATA));
  SHOW(unlink("folder/file") + rmdir("folder/inner") + rmdir("folder"));
}

SCENE(ArgumentsThatFail) {
  const int file = open("file", O_CREAT | O_RDWR, 0600);
  const int appender = open("other", O_CREAT | O_WRONLY | O_APPEND, 0600);
  const int only_path = open("file", O_PATH);
  char bytes[] = "abcdefgh";
  const iovec part = {bytes, 8};
  off_t from = 0;
  off_t to = 2;
  struct stat status = {};
  SHOW(write(file, bytes, 8));
  SHOW(copy_file_range(file, &from, appender, nullptr, 4, 0));
  SHOW(sendfile(appender, file, &from, 4));
  SHOW(copy_file_range(file, &from, file, &to, 4, 0));
  SHOW(copy_file_range(file, &from, file, &to, 2, 0));
  SHOW(pwritev2(file, &part, 1, 0, 1 << 20));
  SHOW(preadv2(file, &part, 1, 0, 1 << 20));
  SHOW(lseek(only_path, 0, SEEK_SET));
  SHOW(flock(only_path, LOCK_SH));
  SHOW(ftruncate(only_path, 0));
  SHOW(fallocate(file, 0, INT64_MAX, 1));
  SHOW(fstatat(AT_FDCWD, "file", &status, 1));
  SHOW(faccessat(AT_FDCWD, "file", F_OK, 1));
  SHOW(utimensat(AT_FDCWD, "file", nullptr, 1));
  SHOW(open(".", O_TMPFILE | O_CREAT | O_RDWR, 0600));
  SHOW(unlink("file") + unlink("other"));
}

SCENE(Listings) {
  SHOW(mkdir("folder", 0700) + close(creat("folder/file", 0600)) + mkdir("folder/inner", 0700));
  SHOW(opendir("folder/file") == nullptr);
  DIR* listing = opendir("folder");
  size_t sum = 0;
  while (const dirent* entry = readdir(listing)) sum += strlen(entry->d_name) * entry->d_type;
  SHOW(sum);
  rewinddir(listing);
  dirent entry = {};
  dirent64 large = {};
  dirent* found = nullptr;
  dirent64* found_large = nullptr;
  const int64_t position = (readdir64(listing), telldir(listing));
  SHOW(readdir_r(listing, &entry, &found), seekdir(listing, position),
       readdir64_r(listing, &large, &found_large));
  SHOW(strcmp(found->d_name, found_large->d_name) == 0);
  SHOW(closedir(fdopendir(dup(dirfd(listing)))) + closedir(listing));
  dirent** all = nullptr;
  dirent64** all_large = nullptr;
  const auto is_shown = [](const dirent* each) { return static_cast<int>(each->d_name[0] != '.'); };
  const auto backwards = [](const dirent** a, const dirent** b) { return alphasort(b, a); };
  SHOW(scandir("folder", &all, is_shown, backwards));
  SHOW(all[0]->d_name);
  SHOW(scandir64("folder", &all_large, nullptr, alphasort64) +
       scandir("absent", &all, nullptr, nullptr));
  SHOW(unlink("folder/file") + rmdir("folder/inner") + rmdir("folder"));
}

SCENE(TemporaryFiles) {
  for (int form = 0; form < 8; ++form) {
    char name[16] = {};
    strcpy(name, form < 4 ? "fileXXXXXX" : "fileXXXXXX.a");
    const int file = form == 0   ? mkstemp(name)
                     : form == 1 ? mkstemp64(name)
                     : form == 2 ? mkostemp(name, O_APPEND)
                     : form == 3 ? mkostemp64(name, 0)
                     : form == 4 ? mkstemps(name, 2)
                     : form == 5 ? mkstemps64(name, 2)
                     : form == 6 ? mkostemps(name, 2, O_SYNC)
                                 : mkostemps64(name, 2, 0);
    SHOW(fcntl(file, F_GETFL) + unlink(name) + close(file));
  }
  char name[] = "folderXXXXXX";
  SHOW(rmdir(mkdtemp(name)));
  SHOW(mkstemp(name));
  SHOW(write(memfd_create("label", 0), "ab", 2));
  SHOW(shm_open("/crashline-absent", O_RDWR, 0));
  SHOW(shm_unlink("/crashline-absent"));
  SHOW(shm_open("a/b", O_RDWR, 0));
}

SCENE(Devices) {
  char bytes[4] = "abc";
  const int null = open("/dev/null", O_RDWR);
  SHOW(write(null, bytes, 3) + read(null, bytes, 3) + lseek(null, 5, SEEK_SET));
  SHOW(fsync(null));
  SHOW(read(open("/dev/urandom", O_RDONLY), bytes, 2) + read(open("/dev/zero", O_RDONLY), bytes, 1),
       bytes);
}

}  // namespace
