#include "harness/process/faults.h"

#include <ucontext.h>

#include <array>
#include <csignal>
#include <string>

#include <sys/wait.h>
#include <unistd.h>
#include <algorithm>
#include <cstring>
#include "absl/strings/str_cat.h"
#include "harness/process/host/deadline.h"
#include "harness/process/process.h"
#include "harness/scenario/names.h"

namespace crashline::harness {
namespace {

constexpr size_t kSpareStackBytes = size_t{256} << 10;
constexpr std::array kFaultSignals = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGABRT};

struct Fault {
  int signal;
  uintptr_t address;
};

// A child that another process sends one of those exits with this plus the signal.
constexpr int kSentSignalStatus = 192;

bool is_child = false;
Fault last_fault;
std::array<struct sigaction, NSIG> previous_actions;
// One for the handler and one for what follows it: the thread's own may be full.
alignas(16) std::array<std::array<char, kSpareStackBytes>, 2> spare_stacks;

std::string Describe(Fault fault, int era) {
  if (fault.signal == SIGFPE) return "an arithmetic fault, such as a division by zero";
  if (fault.signal == SIGILL || fault.signal == SIGTRAP) return "a trap or an illegal instruction";
  if (kStacks.Contains(fault.address)) return "a stack overflow";
  if (fault.address < kPageBytes * 16)
    return absl::StrCat("a fault at address 0x", absl::Hex(fault.address),
                        ", through a null or wild pointer");
  if (kPersistent.Contains(fault.address))
    return absl::StrCat("a fault at ", DescribeAddress(fault.address), ", past the pool's end");
  if (kMappingWindows.Contains(fault.address)) return DescribeUnmappedAccess(fault.address, era);
  return "a fault through a wild pointer";
}

[[noreturn]] void EndRun() {
  Process& process = *Process::current();
  const bool was_foreign = process.foreign.is_running();
  if (was_foreign) process.foreign.Leave();
  const Mapping* mapping = MappingTable::Find(last_fault.address);
  if (was_foreign && last_fault.signal == SIGSEGV &&
      (kPersistent.Contains(last_fault.address) || (mapping != nullptr && mapping->shows_file()))) {
    const Place* call = process.threads.running().foreign;
    process.threads.running().place = call;
    process.Refuse(absl::StrCat(
        "a write to the pool by ",
        call->name[0] == '\0' ? "a function called through a pointer" : Demangle(call->name),
        ", which was not compiled with Crashline; compile it with crashline-cc, or let it write to "
        "a local variable"));
  }
  if (last_fault.signal == SIGSEGV && process.surroundings.handles_faults)
    process.Refuse(
        "a fault that goes to the target's own handler; to have it reported, install none under "
        "CRASHLINE_INSTRUMENTED");
  if (last_fault.signal == SIGABRT) process.scheduler.Halt(Stop::Kind::kAbort, "an abort");
  process.scheduler.Halt(Stop::Kind::kFault, Describe(last_fault, process.surroundings.era),
                         last_fault.address);
}

[[noreturn]] void EndOverdueCall() {
  Process& process = *Process::current();
  process.foreign.Leave();
  const Place* call = process.threads.running().foreign;
  process.threads.running().place = call;
  process.scheduler.Halt(Stop::Kind::kTimeUp,
                         absl::StrCat(call->name[0] == '\0' ? "a function called through a pointer"
                                                            : Demangle(call->name),
                                      ", which was not compiled with Crashline, had not returned"));
}

// Returning from the handler restores the signal mask, which a jump would not.
void ReturnInto(void (*function)(), greg_t* registers) {
  Fiber::NoteDepth(registers[REG_RSP]);
  registers[REG_RSP] =
      reinterpret_cast<greg_t>(spare_stacks[1].data() + kSpareStackBytes - sizeof(void*));
  registers[REG_RIP] = reinterpret_cast<greg_t>(function);
}

void OnOverdue(int /*signal*/, siginfo_t* /*info*/, void* context) {
  Process* process = Process::current();
  greg_t* registers = static_cast<ucontext_t*>(context)->uc_mcontext.gregs;
  if (process != nullptr && process->foreign.is_running() && kStacks.Contains(registers[REG_RSP]) &&
      IsTimeUp())
    ReturnInto(&EndOverdueCall, registers);
}

void OnSignal(int signal, siginfo_t* info, void* context) {
  Process* process = Process::current();
  greg_t* registers = static_cast<ucontext_t*>(context)->uc_mcontext.gregs;
  const bool is_from_outside = info->si_code <= 0 && info->si_pid != getpid();
  if (is_from_outside && is_child) _exit(kSentSignalStatus + signal);
  if (is_from_outside || process == nullptr || !kStacks.Contains(registers[REG_RSP])) {
    sigaction(signal, &previous_actions[signal], nullptr);
    // A fault comes again by itself, but a signal that was sent does not.
    if (info->si_code <= 0 || signal == SIGTRAP) raise(signal);
    return;
  }
  last_fault = {signal, reinterpret_cast<uintptr_t>(info->si_addr)};
  ReturnInto(&EndRun, registers);
}

}  // namespace

void ReleaseFaults() {
  for (const int signal : kFaultSignals) sigaction(signal, &previous_actions[signal], nullptr);
}

void CatchFaults() {
  const stack_t stack = {
      .ss_sp = spare_stacks[0].data(), .ss_flags = 0, .ss_size = kSpareStackBytes};
  sigaltstack(&stack, nullptr);
  struct sigaction action = {};
  action.sa_sigaction = OnSignal;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  for (const int signal : kFaultSignals) {
    struct sigaction previous = {};
    sigaction(signal, &action, &previous);
    if (previous.sa_sigaction != OnSignal) previous_actions[signal] = previous;
  }
  action.sa_sigaction = OnOverdue;
  action.sa_flags |= SA_RESTART;
  sigaction(kOverdueSignal, &action, nullptr);
  PrepareDeadlines();
}

void CatchFaultsInChild() {
  is_child = true;
  CatchFaults();
}

std::string KillFromOutside(int wait_status) {
  const int signal = WIFSIGNALED(wait_status) ? WTERMSIG(wait_status)
                                              : WEXITSTATUS(wait_status) - kSentSignalStatus;
  const bool is_fault = std::count(kFaultSignals.begin(), kFaultSignals.end(), signal) != 0;
  if (WIFSIGNALED(wait_status) == is_fault) return "";
  return absl::StrCat("killed from outside, by the signal '", strsignal(signal), "'",
                      signal == SIGKILL ? ", as when memory runs out" : "");
}

}  // namespace crashline::harness
