// What a thread may set and ask back, but which changes nothing here: its name,
// its priority, and how it takes signals and cancellation, which never come.

#include <sys/prctl.h>
#include <sys/resource.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libc/libc.h"
#include "harness/runtime/libc/thread_record.h"

namespace crashline::harness {
namespace {

using Name = decltype(ThreadRecord::Inherited::name);

int SetName(pthread_t handle, const char* text) {
  ThreadRecord* record = RecordOfHandle(handle);
  if (record == nullptr) return ESRCH;
  Name name = {};
  const size_t length = StringLength(text, name.size());
  if (length == name.size()) return ERANGE;
  std::copy_n(text, length, name.begin());
  Store(&record->inherited.name, name);
  return 0;
}

int GetName(pthread_t handle, Name* result, size_t bytes) {
  ThreadRecord* record = RecordOfHandle(handle);
  if (record == nullptr) return ESRCH;
  if (bytes < sizeof(Name)) return ERANGE;
  Name name = Load(&record->inherited.name);
  if (name[0] == '\0') std::strncpy(name.data(), program_invocation_short_name, name.size() - 1);
  Store(result, name);
  return 0;
}

int ControlProcess(int option, char* argument) {
  Name name = {};
  switch (option) {
    case PR_SET_NAME:
      if (argument == nullptr) return FailWith(EFAULT);
      std::copy_n(argument, StringLength(argument, name.size() - 1), name.begin());
      Store(&OwnRecord().inherited.name, name);
      return 0;
    case PR_GET_NAME:
      if (argument == nullptr) return FailWith(EFAULT);
      return GetName(OwnHandle(), reinterpret_cast<Name*>(argument), sizeof(Name));
    case PR_SET_DUMPABLE:
    case PR_SET_PDEATHSIG:
    case PR_SET_THP_DISABLE:
    case PR_SET_TIMERSLACK:
      return 0;
    default:
      Here().Refuse(absl::StrCat("a call of prctl with the option ", option,
                                 "; leave the call out under CRASHLINE_INSTRUMENTED"));
  }
}

// As POSIX has it, all threads share one.
PROCESS_VARIABLE(int, niceness);

int ErrorOfNaming(int which, id_t who) {
  if (which != PRIO_PROCESS && which != PRIO_PGRP && which != PRIO_USER) return EINVAL;
  return which == PRIO_PROCESS && RecordOfNumber(static_cast<pid_t>(who)) == nullptr ? ESRCH : 0;
}

int SetNiceness(int which, id_t who, int value) {
  if (const int error = ErrorOfNaming(which, who)) return FailWith(error);
  Store(&niceness, std::clamp(value, PRIO_MIN, PRIO_MAX - 1));
  return 0;
}

int GetNiceness(int which, id_t who) {
  const int error = ErrorOfNaming(which, who);
  return error != 0 ? FailWith(error) : Load(&niceness);
}

int Nice(int change) {
  SetNiceness(PRIO_PROCESS, 0, Load(&niceness) + std::clamp(change, 2 * PRIO_MIN, 2 * PRIO_MAX));
  return Load(&niceness);
}

int SetPolicy(ThreadRecord* record, int policy, int priority) {
  if (record == nullptr) return ESRCH;
  const bool is_real_time = policy == SCHED_FIFO || policy == SCHED_RR;
  const bool is_ordinary = policy == SCHED_OTHER || policy == SCHED_BATCH || policy == SCHED_IDLE;
  if (is_real_time ? priority < 1 || priority > 99 : !is_ordinary || priority != 0) return EINVAL;
  Store(&record->inherited.policy, policy);
  Store(&record->inherited.priority, priority);
  return 0;
}

int SetSchedule(pthread_t handle, int policy, const sched_param* parameters) {
  return SetPolicy(RecordOfHandle(handle), policy, Load(&parameters->sched_priority));
}

int SetPriority(pthread_t handle, int priority) {
  ThreadRecord* record = RecordOfHandle(handle);
  return record == nullptr ? ESRCH : SetPolicy(record, Load(&record->inherited.policy), priority);
}

int GetSchedule(pthread_t handle, int* policy, sched_param* parameters) {
  ThreadRecord* record = RecordOfHandle(handle);
  if (record == nullptr) return ESRCH;
  Store(policy, Load(&record->inherited.policy));
  Store(&parameters->sched_priority, Load(&record->inherited.priority));
  return 0;
}

int SchedSetscheduler(pid_t thread, int policy, const sched_param* parameters) {
  const int error = SetPolicy(RecordOfNumber(thread), policy, Load(&parameters->sched_priority));
  return error == 0 ? 0 : FailWith(error);
}

int SchedGetscheduler(pid_t thread) {
  ThreadRecord* record = RecordOfNumber(thread);
  return record == nullptr ? FailWith(ESRCH) : Load(&record->inherited.policy);
}

int SchedSetparam(pid_t thread, const sched_param* parameters) {
  const int policy = SchedGetscheduler(thread);
  return policy < 0 ? -1 : SchedSetscheduler(thread, policy, parameters);
}

int SchedGetparam(pid_t thread, sched_param* parameters) {
  ThreadRecord* record = RecordOfNumber(thread);
  if (record == nullptr) return FailWith(ESRCH);
  Store(&parameters->sched_priority, Load(&record->inherited.priority));
  return 0;
}

// The kernel knows only the first word of a sigset_t.
int SignalMask(int how, const uint64_t* set, uint64_t* old_set) {
  constexpr uint64_t kUnblockable = Bit(SIGKILL - 1) | Bit(SIGSTOP - 1);
  uint64_t& blocked = OwnRecord().inherited.blocked_signals;
  const uint64_t old = blocked;
  if (set != nullptr) {
    if (how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK) return EINVAL;
    const uint64_t given = Load(set) & ~kUnblockable;
    Store(&blocked, how == SIG_BLOCK ? old | given : how == SIG_UNBLOCK ? old & ~given : given);
  }
  if (old_set != nullptr) Store(old_set, old);
  return 0;
}

// Each of the two is 0 at first, or else 1.
template <int ThreadRecord::*kSetting>
int SetCancellation(int value, int* old_value) {
  if (value != 0 && value != 1) return EINVAL;
  int& setting = OwnRecord().*kSetting;
  // glibc has a locked instruction only for a change.
  const int old = setting == value ? value : Exchange(&setting, value);
  if (old_value != nullptr) Store(old_value, old);
  return 0;
}

// A target never forks. Crashline does, and a global constructor's handlers must not run then.
int AtFork(void (*before)(), void (*in_parent)(), void (*in_child)()) {
  return RunsOnHost() ? pthread_atfork(before, in_parent, in_child) : 0;
}

}  // namespace

StandIns ThreadSettingStandIns() {
  return {{"pthread_setname_np", SetName},
          {"pthread_getname_np", GetName},
          {"prctl", ControlProcess},
          {"setpriority", SetNiceness},
          {"getpriority", GetNiceness},
          {"nice", Nice},
          {"pthread_setschedparam", SetSchedule},
          {"pthread_getschedparam", GetSchedule},
          {"pthread_setschedprio", SetPriority},
          {"sched_setscheduler", SchedSetscheduler},
          {"sched_getscheduler", SchedGetscheduler},
          {"sched_setparam", SchedSetparam},
          {"sched_getparam", SchedGetparam},
          {"pthread_sigmask", SignalMask},
          {"pthread_setcancelstate", SetCancellation<&ThreadRecord::cancel_state>},
          {"pthread_setcanceltype", SetCancellation<&ThreadRecord::cancel_type>},
          {"pthread_testcancel", Succeed},
          Everywhere("pthread_atfork", AtFork)};
}

}  // namespace crashline::harness
