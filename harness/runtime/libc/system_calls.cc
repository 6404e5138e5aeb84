#include "harness/runtime/libc/system_calls.h"

#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <type_traits>
#include <utility>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libc/clocks.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/thread_record.h"

namespace crashline::harness {
namespace {

// A register, as whatever the system call takes it for.
struct Argument {
  template <typename T>
  operator T() const {  // NOLINT(google-explicit-constructor)
    if constexpr (std::is_pointer_v<T>) {
      return reinterpret_cast<T>(bits);
    } else {
      return static_cast<T>(bits);
    }
  }

  uint64_t bits;
};

// How a function of the C library answers, where the kernel has the same parameters.
enum class Answer : uint8_t { kInt, kWord, kErrorNumber };

struct Wrapper {
  int number;
  const char* name;
  Answer answer = Answer::kInt;
};

constexpr Wrapper kWrappers[] = {
    {SYS_open, "open"},
    {SYS_openat, "openat"},
    {SYS_creat, "creat"},
    {SYS_close, "close"},
    {SYS_dup, "dup"},
    {SYS_dup2, "dup2"},
    {SYS_dup3, "dup3"},
    {SYS_fcntl, "fcntl"},
    {SYS_flock, "flock"},
    {SYS_ioctl, "ioctl"},
    {SYS_truncate, "truncate"},
    {SYS_ftruncate, "ftruncate"},
    {SYS_fallocate, "fallocate"},
    {SYS_fsync, "fsync"},
    {SYS_fdatasync, "fdatasync"},
    {SYS_syncfs, "syncfs"},
    {SYS_msync, "msync"},
    {SYS_sync_file_range, "sync_file_range"},
    {SYS_stat, "stat"},
    {SYS_lstat, "lstat"},
    {SYS_fstat, "fstat"},
    {SYS_newfstatat, "fstatat"},
    {SYS_statx, "statx"},
    {SYS_statfs, "statfs"},
    {SYS_fstatfs, "fstatfs"},
    {SYS_access, "access"},
    {SYS_faccessat2, "faccessat"},
    {SYS_chmod, "chmod"},
    {SYS_fchmod, "fchmod"},
    {SYS_chown, "chown"},
    {SYS_lchown, "lchown"},
    {SYS_fchown, "fchown"},
    {SYS_fchownat, "fchownat"},
    {SYS_utime, "utime"},
    {SYS_utimes, "utimes"},
    {SYS_umask, "umask"},
    {SYS_mkdir, "mkdir"},
    {SYS_mkdirat, "mkdirat"},
    {SYS_rmdir, "rmdir"},
    {SYS_symlink, "symlink"},
    {SYS_symlinkat, "symlinkat"},
    {SYS_link, "link"},
    {SYS_linkat, "linkat"},
    {SYS_unlink, "unlink"},
    {SYS_unlinkat, "unlinkat"},
    {SYS_rename, "rename"},
    {SYS_renameat, "renameat"},
    {SYS_renameat2, "renameat2"},
    {SYS_chdir, "chdir"},
    {SYS_fchdir, "fchdir"},
    {SYS_memfd_create, "memfd_create"},
    {SYS_munmap, "munmap"},
    {SYS_mprotect, "mprotect"},
    {SYS_madvise, "madvise"},
    {SYS_mincore, "mincore"},
    {SYS_mlock, "mlock"},
    {SYS_munlock, "munlock"},
    {SYS_mlockall, "mlockall"},
    {SYS_munlockall, "munlockall"},
    {SYS_select, "select"},
    {SYS_poll, "poll"},
    {SYS_ppoll, "ppoll"},
    {SYS_prctl, "prctl"},
    {SYS_kill, "kill"},
    {SYS_sysinfo, "sysinfo"},
    {SYS_setpriority, "setpriority"},
    {SYS_gettimeofday, "gettimeofday"},
    {SYS_clock_getres, "clock_getres"},
    {SYS_getrusage, "getrusage"},
    {SYS_sched_setscheduler, "sched_setscheduler"},
    {SYS_sched_getscheduler, "sched_getscheduler"},
    {SYS_sched_setparam, "sched_setparam"},
    {SYS_sched_getparam, "sched_getparam"},
    {SYS_read, "read", Answer::kWord},
    {SYS_write, "write", Answer::kWord},
    {SYS_pread64, "pread", Answer::kWord},
    {SYS_pwrite64, "pwrite", Answer::kWord},
    {SYS_readv, "readv", Answer::kWord},
    {SYS_writev, "writev", Answer::kWord},
    {SYS_preadv, "preadv", Answer::kWord},
    {SYS_pwritev, "pwritev", Answer::kWord},
    {SYS_sendfile, "sendfile", Answer::kWord},
    {SYS_copy_file_range, "copy_file_range", Answer::kWord},
    {SYS_lseek, "lseek", Answer::kWord},
    {SYS_readahead, "readahead", Answer::kWord},
    {SYS_readlink, "readlink", Answer::kWord},
    {SYS_readlinkat, "readlinkat", Answer::kWord},
    {SYS_mmap, "mmap", Answer::kWord},
    {SYS_mremap, "mremap", Answer::kWord},
    {SYS_time, "time", Answer::kWord},
    {SYS_times, "times", Answer::kWord},
    {SYS_fadvise64, "posix_fadvise", Answer::kErrorNumber},
    {SYS_clock_nanosleep, "clock_nanosleep", Answer::kErrorNumber},
};

// Arguments that the model does not take do no harm in their registers.
template <typename Result = int, typename... Arguments>
Result CallModel(const char* name, Arguments... arguments) {
  return StandInNamed<Result(Arguments...)>(name)(arguments...);
}

template <typename... Arguments>
int64_t CallWrapper(int64_t number, Arguments... arguments) {
  const Wrapper* wrapper = std::ranges::find(kWrappers, number, &Wrapper::number);
  if (wrapper == std::end(kWrappers)) Here().Refuse(absl::StrCat("system call number ", number));
  if (wrapper->answer == Answer::kWord) return CallModel<int64_t>(wrapper->name, arguments...);
  const int result = CallModel(wrapper->name, arguments...);
  return wrapper->answer == Answer::kErrorNumber && result != 0 ? FailWith(result) : result;
}

int64_t Syscall(int64_t number, Argument a, Argument b, Argument c, Argument d, Argument e,
                Argument f) {
  switch (number) {
    case SYS_futex:
      return Futex(a, b, c, d, e, f);
    case SYS_gettid:
      return ThreadNumber();
    case SYS_getpid:
      return ProcessNumber();
    case SYS_getcpu:
      return Getcpu(a, b);
    case SYS_sched_getaffinity:
      return SchedGetaffinity(a, b, c) < 0 ? -1 : static_cast<int64_t>(AffinityBytes());
    case SYS_sched_setaffinity:
      return SchedSetaffinity(a, b, c);
    case SYS_sched_yield:
      return SchedYield();
    case SYS_nanosleep:
      return Nanosleep(a);
    case SYS_clock_gettime:
      return ClockGettime(a, b);
    case SYS_getrandom:
      return Getrandom(a, b, c);
    case SYS_getuid:
    case SYS_geteuid:
    case SYS_getgid:
    case SYS_getegid:
    case SYS_getppid:
      return syscall(number);
    case SYS_sync:
      return CallModel<void>("sync"), 0;
    case SYS_faccessat:
      return CallModel("faccessat", a, b, c, 0);
    case SYS_fchmodat:
      return CallModel("fchmodat", a, b, c, 0);
    case SYS_utimensat:
      return b.bits == 0 ? CallModel("futimens", a, c) : CallModel("utimensat", a, b, c, d);
    // The kernel takes the high half of an offset before the flags.
    case SYS_preadv2:
      return CallModel<int64_t>("preadv2", a, b, c, d, f);
    case SYS_pwritev2:
      return CallModel<int64_t>("pwritev2", a, b, c, d, f);
    case SYS_pselect6:
      return CallModel("pselect", a, b, c, d, e);
    case SYS_getcwd:
      return CallModel<char*>("getcwd", a, b) == nullptr
                 ? -1
                 : static_cast<int64_t>(StringLength(a)) + 1;
    case SYS_getpriority: {
      const int error = std::exchange(errno, 0);
      const int value = CallModel("getpriority", a, b);
      return errno != 0 ? -1 : (errno = error, PRIO_MAX - value);
    }
    default:
      return CallWrapper(number, a, b, c, d, e, f);
  }
}

}  // namespace

StandIns SystemCallStandIns() { return {{"syscall", Syscall}}; }

}  // namespace crashline::harness
