// How a thread ends: pthread_exit unwinds its stack as glibc's does, and then
// come its thread-locals, its keys, and what waits for it to be gone.

#include <unwind.h>

#include <condition_variable>
#include <csetjmp>
#include <cstdlib>
#include <memory>
#include <mutex>

#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/locks.h"
#include "harness/runtime/libc/system_calls.h"
#include "harness/runtime/libc/thread_record.h"

namespace crashline::harness {
namespace {

using Cleanup = ThreadRecord::Cleanup;
using Handler = __pthread_unwind_buf_t;

// What a handler's spare words hold.
constexpr int kOuterHandler = 0;
constexpr int kHandlerFrame = 1;

template <typename T>
T* Keep(const T& value) {
  auto* copy = static_cast<T*>(AllocateVolatile(sizeof(T)));
  Store(copy, value);
  return copy;
}

void Push(Cleanup*& list, Destructor run, void* object) {
  Store(&list, Keep(Cleanup{run, object, list}));
}

// One may add another.
void RunAll(Cleanup*& list) {
  while (const Cleanup* cleanup = list) {
    Store(&list, cleanup->next);
    cleanup->run(cleanup->object);
  }
}

[[noreturn]] void Finish() {
  ThreadRecord& record = OwnRecord();
  RunAll(record.destructors);
  DestroySpecifics();
  RunAll(record.notifications);
  if (record.robust_mutexes > 0) Here().Refuse("a thread that ends while it holds a robust mutex");
  Exchange(&record.has_ended, 1);
  Here().scheduler.ExitThread();
}

[[gnu::noinline]] void* CallStart(ThreadRecord& record) {
  Store(&record.first_frame, AddressOf(__builtin_dwarf_cfa()));
  // It is the thread's first store, and no other thread cares when it drains.
  PublishStores();
  return record.start(record.argument);
}

// The unwinder calls this before each frame's destructors.
_Unwind_Reason_Code VisitFrame(int /*version*/, _Unwind_Action actions,
                               _Unwind_Exception_Class /*kind*/, _Unwind_Exception* /*exception*/,
                               _Unwind_Context* context, void* /*argument*/) {
  ThreadRecord& record = OwnRecord();
  const uintptr_t frame = (actions & _UA_END_OF_STACK) != 0 ? UINTPTR_MAX : _Unwind_GetCFA(context);
  if (Handler* handler = record.handlers;
      handler != nullptr && frame >= AddressOf(handler->__pad[kHandlerFrame])) {
    Store(&record.handlers, static_cast<Handler*>(handler->__pad[kOuterHandler]));
    siglongjmp(reinterpret_cast<__jmp_buf_tag*>(handler->__cancel_jmp_buf), 1);
  }
  if (frame >= record.first_frame) Finish();
  return _URC_NO_REASON;
}

[[noreturn]] void Unwind() {
  Thread& thread = Here().threads.running();
  thread.interrupted = thread.site = nullptr;
  auto* exception = static_cast<_Unwind_Exception*>(AllocateVolatile(sizeof(_Unwind_Exception)));
  // The unwinder writes to it unseen.
  Here().volatile_memory.Remember(AddressOf(exception), sizeof(*exception));
  exception->exception_cleanup = [](_Unwind_Reason_Code /*reason*/, _Unwind_Exception* /*self*/) {
    Here().scheduler.Halt(Stop::Kind::kAbort,
                          "an abort, as a catch (...) did not rethrow after pthread_exit");
  };
  _Unwind_ForcedUnwind(exception, VisitFrame, nullptr);
  std::abort();
}

void RegisterHandler(Handler* handler) {
  handler->__pad[kOuterHandler] = OwnRecord().handlers;
  handler->__pad[kHandlerFrame] = __builtin_dwarf_cfa();
  Store(&OwnRecord().handlers, handler);
}

void UnregisterHandler(Handler* handler) {
  Store(&OwnRecord().handlers, static_cast<Handler*>(handler->__pad[kOuterHandler]));
}

int AtThreadExit(Destructor destroy, void* object) {
  Push(OwnRecord().destructors, destroy, object);
  return 0;
}

void NotifyAllAtThreadExit(pthread_cond_t* condition, std::unique_lock<std::mutex>* lock) {
  Push(
      OwnRecord().notifications,
      [](void* own) { ConditionBroadcast(static_cast<pthread_cond_t*>(own)); }, condition);
  Push(
      OwnRecord().notifications, [](void* own) { MutexUnlock(static_cast<pthread_mutex_t*>(own)); },
      lock->release()->native_handle());
}

// The parts of a promise that libstdc++ touches for set_value_at_thread_exit.
// Their layout is its ABI, but their members are private.
struct SharedState {
  void* virtual_table;
  void* result;
  uint32_t status;
};

struct Counts {
  void* virtual_table;
  uint32_t owners;
  uint32_t watchers;
};

struct MakeReady {
  std::__at_thread_exit_elt link;
  SharedState* state;
  Counts* counts;
};

void MakePromiseReady(void* own) {
  constexpr uint32_t kReady = 1;
  constexpr uint32_t kHasWaiters = 0x8000'0000;
  const MakeReady job = *static_cast<MakeReady*>(own);
  auto* block = reinterpret_cast<std::_Sp_counted_base<>*>(job.counts);
  if (Update(&job.counts->owners, [](uint32_t old) { return old == 0 ? 0 : old + 1; }) != 0) {
    if ((Exchange(&job.state->status, kReady) & kHasWaiters) != 0) FutexWakeAll(&job.state->status);
    if (Update(&job.counts->owners, Decrement) == 1) {
      block->_M_dispose();
      Update(&job.counts->watchers, Decrement);
    }
  }
  if (Update(&job.counts->watchers, Decrement) == 1) block->_M_destroy();
}

void MakeReadyAtThreadExit(MakeReady* job) {
  Push(OwnRecord().notifications, MakePromiseReady, job);
}

}  // namespace

void RunThread(ThreadRecord& record) {
  void* result = CallStart(record);
  Store(&record.result, result);
  Finish();
}

void ExitThread(void* result) {
  if (Here().threads.running_id() <= kMainThread) Here().Refuse("pthread_exit inside a call");
  Store(&OwnRecord().result, result);
  Unwind();
}

StandIns ThreadExitStandIns() {
  return {{"pthread_exit", ExitThread},
          {"__pthread_register_cancel", RegisterHandler},
          {"__pthread_unregister_cancel", UnregisterHandler},
          {"__pthread_unwind_next", Unwind},
          {"__cxa_thread_atexit", AtThreadExit},
          {"__cxa_thread_atexit_impl", AtThreadExit},
          {"_ZSt25notify_all_at_thread_exitRSt18condition_variableSt11unique_lockISt5mutexE",
           NotifyAllAtThreadExit},
          {"_ZNSt13__future_base13_State_baseV211_Make_ready6_M_setEv", MakeReadyAtThreadExit}};
}

}  // namespace crashline::harness
