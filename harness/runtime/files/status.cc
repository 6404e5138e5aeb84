// stat, and the calls that change what it tells.

#include <linux/magic.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/time.h>
#include <sys/vfs.h>
#include <unistd.h>
#include <utime.h>

#include <algorithm>
#include <climits>

#include "harness/runtime/files/file_stand_ins.h"
#include "harness/runtime/files/kernel.h"

namespace crashline::harness {
namespace {

using posix::Subject;

constexpr uint64_t kBlocks = uint64_t{1} << 28;

int Exists(Subject subject) { return CallKernel(posix::Find{subject}) < 0 ? -1 : 0; }

int Describe(Subject subject, struct stat* result) {
  struct stat status = {};
  return CallKernel(posix::Stat{subject, &status}) < 0 ? -1 : (Put(*result, status), 0);
}
int StatAt(int at, const char* path, struct stat* result, int flags) {
  return Describe({{at, path}, flags}, result);
}
int Stat(const char* path, struct stat* result) { return StatAt(AT_FDCWD, path, result, 0); }
int StatLink(const char* path, struct stat* result) {
  return StatAt(AT_FDCWD, path, result, AT_SYMLINK_NOFOLLOW);
}
int StatOpen(int descriptor, struct stat* result) {
  return Describe(Subject::Open(descriptor), result);
}

int StatExtended(int at, const char* path, int flags, unsigned /*mask*/, struct statx* result) {
  struct stat status = {};
  if (CallKernel(posix::Stat{{{at, path}, flags}, &status}) < 0) return -1;
  struct statx extended = {};
  extended.stx_mask = STATX_BASIC_STATS;
  extended.stx_blksize = status.st_blksize;
  extended.stx_nlink = status.st_nlink;
  extended.stx_uid = status.st_uid;
  extended.stx_gid = status.st_gid;
  extended.stx_mode = status.st_mode;
  extended.stx_ino = status.st_ino;
  extended.stx_size = status.st_size;
  extended.stx_blocks = status.st_blocks;
  const auto copy_time = [](const timespec& from, statx_timestamp& to) {
    to.tv_sec = from.tv_sec;
    to.tv_nsec = from.tv_nsec;
  };
  copy_time(status.st_atim, extended.stx_atime);
  copy_time(status.st_ctim, extended.stx_ctime);
  copy_time(status.st_mtim, extended.stx_mtime);
  extended.stx_dev_major = major(status.st_dev);
  extended.stx_dev_minor = minor(status.st_dev);
  return Put(*result, extended), 0;
}

int AccessAt(int at, const char* path, int mode, int flags) {
  return CallKernel(posix::Access{{{at, path}, flags}, mode});
}
int Access(const char* path, int mode) { return AccessAt(AT_FDCWD, path, mode, 0); }

int SetMode(Subject subject, mode_t mode) { return CallKernel(posix::SetMode{subject, mode}); }
int ChangeModeAt(int at, const char* path, mode_t mode, int flags) {
  return SetMode({{at, path}, flags}, mode);
}
int ChangeMode(const char* path, mode_t mode) { return ChangeModeAt(AT_FDCWD, path, mode, 0); }
int ChangeOpenMode(int descriptor, mode_t mode) { return SetMode(Subject::Open(descriptor), mode); }

int ChangeOwnerAt(int at, const char* path, uid_t /*user*/, gid_t /*group*/, int flags) {
  return Exists({{at, path}, flags});
}
template <int kFlags>
int ChangeOwner(const char* path, uid_t user, gid_t group) {
  return ChangeOwnerAt(AT_FDCWD, path, user, group, kFlags);
}
int ChangeOpenOwner(int descriptor, uid_t /*user*/, gid_t /*group*/) {
  return Exists(Subject::Open(descriptor));
}

int SetTime(Subject subject, timespec accessed, timespec modified) {
  return CallKernel(posix::SetTime{subject, {accessed, modified}});
}
int SetTimeToNow(Subject subject) { return SetTime(subject, {0, UTIME_NOW}, {0, UTIME_NOW}); }
int SetFineTimes(Subject subject, const timespec* times) {
  return times == nullptr ? SetTimeToNow(subject)
                          : SetTime(subject, ValueAt(times), ValueAt(times + 1));
}
int SetTimesAt(int at, const char* path, const timespec* times, int flags) {
  return SetFineTimes({{at, path}, flags}, times);
}
int SetOpenTimes(int descriptor, const timespec* times) {
  return SetFineTimes(Subject::Open(descriptor), times);
}
int SetTimes(const char* path, const timeval* times) {
  if (times == nullptr) return SetTimeToNow(Subject::Named(path));
  const auto fine = [](const timeval& time) {
    // A fraction that is out of range stays so, and cannot overflow.
    return timespec{time.tv_sec, std::clamp<int64_t>(time.tv_usec, -1, 1'000'000) * 1000};
  };
  return SetTime(Subject::Named(path), fine(ValueAt(times)), fine(ValueAt(times + 1)));
}
int SetWholeTimes(const char* path, const utimbuf* times) {
  return times == nullptr
             ? SetTimeToNow(Subject::Named(path))
             : SetTime(Subject::Named(path), {ValueAt(times).actime, 0}, {times->modtime, 0});
}

mode_t SetUmask(mode_t mask) { return CallKernel<mode_t>(posix::SetUmask{mask}); }

// The file system is a tebibyte of ext4, all free.
template <typename Space>
int DescribeSpace(Subject subject, Space* result) {
  if (Exists(subject) < 0) return -1;
  Space space = {};
  space.f_bsize = space.f_frsize = kPageBytes;
  space.f_blocks = space.f_bfree = space.f_bavail = kBlocks;
  space.f_files = space.f_ffree = shadow::FileLayout::kMaxFiles;
  if constexpr (std::is_same_v<Space, struct statfs>) {
    space.f_type = EXT4_SUPER_MAGIC;
    space.f_namelen = NAME_MAX;
  } else {
    space.f_namemax = NAME_MAX;
  }
  return Put(*result, space), 0;
}
template <typename Space>
int SpaceAt(const char* path, Space* result) {
  return DescribeSpace(Subject::Named(path), result);
}
template <typename Space>
int SpaceOfOpen(int descriptor, Space* result) {
  return DescribeSpace(Subject::Open(descriptor), result);
}

int64_t LimitOf(Subject subject, int name) {
  return Exists(subject) < 0 ? -1 : pathconf("/", name);
}
int64_t LimitAt(const char* path, int name) { return LimitOf(Subject::Named(path), name); }
int64_t LimitOfOpen(int descriptor, int name) { return LimitOf(Subject::Open(descriptor), name); }

}  // namespace

StandIns StatusStandIns() {
  return Together({WithLargeForms({{"stat", kSystemCall<Stat>},
                                   {"lstat", kSystemCall<StatLink>},
                                   {"fstat", kSystemCall<StatOpen>},
                                   {"fstatat", kSystemCall<StatAt>},
                                   {"statfs", kSystemCall<SpaceAt<struct statfs>>},
                                   {"fstatfs", kSystemCall<SpaceOfOpen<struct statfs>>},
                                   {"statvfs", kSystemCall<SpaceAt<struct statvfs>>},
                                   {"fstatvfs", kSystemCall<SpaceOfOpen<struct statvfs>>}}),
                   {{"statx", kSystemCall<StatExtended>},
                    {"access", kSystemCall<Access>},
                    {"eaccess", kSystemCall<Access>},
                    {"euidaccess", kSystemCall<Access>},
                    {"faccessat", kSystemCall<AccessAt>},
                    {"chmod", kSystemCall<ChangeMode>},
                    {"fchmod", kSystemCall<ChangeOpenMode>},
                    {"fchmodat", kSystemCall<ChangeModeAt>},
                    {"chown", kSystemCall<ChangeOwner<0>>},
                    {"lchown", kSystemCall<ChangeOwner<AT_SYMLINK_NOFOLLOW>>},
                    {"fchown", kSystemCall<ChangeOpenOwner>},
                    {"fchownat", kSystemCall<ChangeOwnerAt>},
                    {"utime", kSystemCall<SetWholeTimes>},
                    {"utimes", kSystemCall<SetTimes>},
                    {"utimensat", kSystemCall<SetTimesAt>},
                    {"futimens", kSystemCall<SetOpenTimes>},
                    {"umask", kSystemCall<SetUmask>},
                    {"pathconf", kSystemCall<LimitAt>},
                    {"fpathconf", kSystemCall<LimitOfOpen>}}});
}

}  // namespace crashline::harness
