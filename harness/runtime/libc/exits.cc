// The ways in which a target gives up.

#include <cxxabi.h>

#include <csetjmp>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

void Abort() { Here().scheduler.Halt(Stop::Kind::kAbort, "an abort"); }
void Exit(int status) {
  Here().scheduler.Halt(Stop::Kind::kAbort, absl::StrCat("a call of exit(", status, ")"));
}
void AssertFail(const char* condition) {
  Here().scheduler.Halt(Stop::Kind::kAbort, absl::StrCat("a failed assertion, `", condition, "`"));
}
void Terminate() {
  Here().scheduler.Halt(Stop::Kind::kException,
                        "a call of std::terminate, as for an exception that may not escape");
}

void* AllocateException(size_t bytes) {
  void* exception = abi::__cxa_allocate_exception(bytes);
  Here().sharing.AllowWrites({AddressOf(exception), bytes});
  return exception;
}

void LeaveAllCalls() {
  Thread& thread = Here().threads.running();
  thread.interrupted = thread.site = nullptr;
  thread.author = Author::kTarget;
}

// Whatever the exception passed through is over.
void* BeginCatch(void* exception) {
  LeaveAllCalls();
  return abi::__cxa_begin_catch(exception);
}

void ExitUnlessZero(int status) {
  if (status != 0) Exit(status);
}

// No handler would run: the process never ends in good order, and allocates without one.
void* SetHandler() { return nullptr; }

}  // namespace

// As an exception does, it leaves whatever it passes through.
void LongJump(jmp_buf buffer, int value) {
  LeaveAllCalls();
  siglongjmp(buffer, value);
}

StandIns ExitStandIns() {
  return {{"abort", Abort},
          {"exit", Exit},
          {"_exit", Exit},
          {"_Exit", Exit},
          {"quick_exit", Exit},
          {"__assert_fail", AssertFail},
          {"_ZSt9terminatev", Terminate},
          {"err", Exit},
          {"errx", Exit},
          {"error", ExitUnlessZero},
          {"longjmp", LongJump},
          {"_longjmp", LongJump},
          {"siglongjmp", LongJump},
          {"_ZSt13set_terminatePFvvE", SetHandler},
          {"_ZSt15set_new_handlerPFvvE", SetHandler},
          {"on_exit", Succeed},
          {"at_quick_exit", Succeed},
          {"atexit", Succeed},
          {"__cxa_atexit", Succeed},
          {"__cxa_allocate_exception", AllocateException},
          {"__cxa_begin_catch", BeginCatch}};
}

}  // namespace crashline::harness
