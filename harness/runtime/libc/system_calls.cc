#include "harness/runtime/libc/system_calls.h"

#include <sys/syscall.h>

#include <type_traits>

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
    default:
      Here().Refuse(absl::StrCat("system call number ", number));
  }
}

}  // namespace

StandIns SystemCallStandIns() { return {{"syscall", Syscall}}; }

}  // namespace crashline::harness
