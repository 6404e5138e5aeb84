// Signals. None comes from outside, so a handler runs only when the target raises one.

#include <unistd.h>

#include <csignal>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/thread_record.h"
#include "harness/runtime/support.h"

namespace crashline::harness {
namespace {

struct Actions {
  struct sigaction by_signal[NSIG];
};

PROCESS_VARIABLE(Actions, actions);

int Sigaction(int signal, const struct sigaction* action, struct sigaction* old) {
  if (signal <= 0 || signal >= NSIG ||
      (action != nullptr && (signal == SIGKILL || signal == SIGSTOP)))
    return FailWith(EINVAL);
  const struct sigaction before = Load(&actions.by_signal[signal]);
  if (action != nullptr) {
    const struct sigaction wanted = Load(action);
    Store(&actions.by_signal[signal], wanted);
    if (signal == SIGSEGV) Here().surroundings.handles_faults = wanted.sa_handler != SIG_DFL;
  }
  if (old != nullptr) Store(old, before);
  return 0;
}

sighandler_t Signal(int signal, sighandler_t handler) {
  struct sigaction action = {};
  action.sa_handler = handler;
  return Sigaction(signal, &action, &action) == 0 ? action.sa_handler : SIG_ERR;
}

// Only the first word of a set is in use.
int PthreadSigmask(int how, const uint64_t* set, uint64_t* old) {
  if (set != nullptr && how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK) return EINVAL;
  uint64_t& mask = Here().threads.running().blocked_signals;
  const uint64_t before = mask;
  if (set != nullptr) {
    const uint64_t given = Load(set) & ~(Bit(SIGKILL - 1) | Bit(SIGSTOP - 1));
    mask = how == SIG_BLOCK ? mask | given : how == SIG_UNBLOCK ? mask & ~given : given;
  }
  if (old != nullptr) Store(old, before);
  return 0;
}

int Sigprocmask(int how, const uint64_t* set, uint64_t* old) {
  const int error = PthreadSigmask(how, set, old);
  return error == 0 ? 0 : FailWith(error);
}

int Raise(int signal) {
  if (signal < 0 || signal >= NSIG) return FailWith(EINVAL);
  if (signal == 0) return 0;
  if ((Here().threads.running().blocked_signals & Bit(signal - 1)) != 0)
    Here().Refuse("raising a signal that is blocked; unblock it first");
  const struct sigaction action = Load(&actions.by_signal[signal]);
  const bool is_harmless =
      signal == SIGCHLD || signal == SIGURG || signal == SIGWINCH || signal == SIGCONT;
  if (action.sa_handler == SIG_IGN || (action.sa_handler == SIG_DFL && is_harmless)) return 0;
  if (action.sa_handler == SIG_DFL)
    Here().scheduler.Halt(Stop::Kind::kAbort, absl::StrCat("a call of raise(", signal, ")"));
  if ((action.sa_flags & SA_RESETHAND) != 0) Signal(signal, SIG_DFL);
  siginfo_t info = {};
  info.si_signo = signal;
  info.si_code = SI_TKILL;
  CallBack(action.sa_sigaction, signal, &info, nullptr);
  return 0;
}

// The signal 0 only asks whether a process lives. None that lived before a crash does.
int Kill(pid_t process, int signal) {
  if (signal < 0 || signal >= NSIG) return FailWith(EINVAL);
  if (signal != 0)
    Here().Refuse(
        "a call of kill, which signals a process; use raise, or leave the call out under "
        "CRASHLINE_INSTRUMENTED");
  const bool lives = process == 0 || process == -1 || process == 1 || process == getppid() ||
                     RecordOfNumber(process) != nullptr;
  const bool has_crashed =
      process < ProcessNumber() && process >= ProcessNumber() - Here().surroundings.era;
  return lives && !has_crashed ? 0 : FailWith(ESRCH);
}

}  // namespace

StandIns SignalStandIns() {
  return {{"sigaction", Sigaction},     {"signal", Signal}, {"pthread_sigmask", PthreadSigmask},
          {"sigprocmask", Sigprocmask}, {"kill", Kill},     {"raise", Raise}};
}

}  // namespace crashline::harness
