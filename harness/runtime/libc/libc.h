// The C and C++ libraries, apart from their files.

#ifndef CRASHLINE_HARNESS_RUNTIME_LIBC_LIBC_H_
#define CRASHLINE_HARNESS_RUNTIME_LIBC_LIBC_H_

#include <csetjmp>

#include "harness/runtime/stand_ins.h"

namespace crashline::harness {

StandIns AtomicStandIns();
StandIns EnvironmentStandIns();
StandIns ExitStandIns();
StandIns FormatStandIns();
StandIns HeapStandIns();
StandIns HostFactStandIns();
StandIns MountTableStandIns();
StandIns SignalStandIns();
StandIns SortingStandIns();
StandIns StringStandIns();

// Threads, locks, waits, clocks and chance.
StandIns C11ThreadStandIns();
StandIns ClockStandIns();
StandIns ConditionStandIns();
StandIns FutexStandIns();
StandIns LockStandIns();
StandIns MutexStandIns();
StandIns OnceStandIns();
StandIns ProcessorStandIns();
StandIns RandomStandIns();
StandIns SemaphoreStandIns();
StandIns SleepStandIns();
StandIns SystemCallStandIns();
StandIns ThreadExitStandIns();
StandIns ThreadKeyStandIns();
StandIns ThreadStandIns();
StandIns ThreadSettingStandIns();

inline StandIns ConcurrencyStandIns() {
  return Together({C11ThreadStandIns(), ClockStandIns(), ConditionStandIns(), FutexStandIns(),
                   LockStandIns(), MutexStandIns(), OnceStandIns(), ProcessorStandIns(),
                   RandomStandIns(), SemaphoreStandIns(), SleepStandIns(), SystemCallStandIns(),
                   ThreadExitStandIns(), ThreadKeyStandIns(), ThreadStandIns(),
                   ThreadSettingStandIns()});
}

inline StandIns LibcStandIns() {
  return Together({AtomicStandIns(), EnvironmentStandIns(), ExitStandIns(), FormatStandIns(),
                   HeapStandIns(), HostFactStandIns(), MountTableStandIns(), SignalStandIns(),
                   SortingStandIns(), StringStandIns(), ConcurrencyStandIns()});
}

// For the models of other libraries.
char* Getenv(const char* name);
// The same, within a step that has begun.
char* PeekEnvironment(const char* name);
[[noreturn]] void LongJump(jmp_buf buffer, int value);

// In rules.cc.
Library Libc();
Library Libm();
// Whether it is a function that would, and has no model.
bool ChangesRealDisk(absl::string_view name);
inline constexpr char kChangesRealDisk[] =
    "would reach the real disk; use one of the calls that docs/files.md lists";

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_RUNTIME_LIBC_LIBC_H_
