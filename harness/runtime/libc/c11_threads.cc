// C11's threads are POSIX's, with other names and results.

#include <threads.h>

#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/locks.h"
#include "harness/runtime/libc/thread_record.h"

namespace crashline::harness {
namespace {

int ResultOf(int error) {
  switch (error) {
    case 0:
      return thrd_success;
    case EBUSY:
      return thrd_busy;
    case ETIMEDOUT:
      return thrd_timedout;
    default:
      return thrd_error;
  }
}

template <auto kFunction>
struct Translated;

template <typename... Arguments, int (*kFunction)(Arguments...)>
struct Translated<kFunction> {
  static int Call(Arguments... arguments) { return ResultOf(kFunction(arguments...)); }
};

// The int that `start` returns is the low half of the thread's result.
int Create(thrd_t* handle, void* (*start)(void*), void* argument) {
  return ResultOf(CreateThread(handle, nullptr, start, argument));
}

int Join(thrd_t handle, int* result) {
  void* value = nullptr;
  const int error = JoinThread(handle, &value);
  if (error == 0 && result != nullptr) Put(result, static_cast<int>(AddressOf(value)));
  return ResultOf(error);
}

void C11Exit(int result) { ExitThread(reinterpret_cast<void*>(intptr_t{result})); }
int C11Equal(thrd_t a, thrd_t b) { return a == b ? 1 : 0; }
int C11Sleep(const timespec* span) { return ClockNanosleep(CLOCK_REALTIME, 0, span) == 0 ? 0 : -2; }

int C11MutexInit(pthread_mutex_t* mutex, int type) {
  InitializeMutex(
      mutex, (type & ~mtx_timed) == mtx_recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_NORMAL);
  return thrd_success;
}

int InitCondition(pthread_cond_t* condition) { return ResultOf(ConditionInit(condition, nullptr)); }

}  // namespace

StandIns C11ThreadStandIns() {
  return {Everywhere("thrd_create", Create),
          Everywhere("thrd_join", Join),
          {"thrd_detach", Translated<DetachThread>::Call},
          {"thrd_exit", C11Exit},
          {"thrd_current", OwnHandle},
          {"thrd_equal", C11Equal},
          {"thrd_sleep", C11Sleep},
          {"thrd_yield", SchedYield},
          {"mtx_init", C11MutexInit},
          {"mtx_destroy", MutexDestroy},
          {"mtx_lock", Translated<MutexLock>::Call},
          {"mtx_trylock", Translated<MutexTryLock>::Call},
          {"mtx_timedlock", Translated<MutexTimedLock>::Call},
          {"mtx_unlock", Translated<MutexUnlock>::Call},
          {"cnd_init", InitCondition},
          {"cnd_destroy", ConditionDestroy},
          {"cnd_wait", Translated<ConditionWait>::Call},
          {"cnd_timedwait", Translated<ConditionTimedWait>::Call},
          {"cnd_signal", Translated<ConditionSignal>::Call},
          {"cnd_broadcast", Translated<ConditionBroadcast>::Call},
          Everywhere("tss_create", Translated<CreateKey>::Call),
          {"tss_delete", DeleteKey},
          {"tss_get", GetSpecific},
          {"tss_set", Translated<SetSpecific>::Call},
          {"call_once", Once}};
}

}  // namespace crashline::harness
