#include "fuzz/commands/own_faults.h"

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>
#include <array>
#include <atomic>
#include <climits>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/str_cat.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/cases/files.h"
#include "fuzz/commands/commands.h"
#include "fuzz/commands/supervisor.h"
#include "fuzz/report/table.h"
#include "harness/engine/session.h"

namespace crashline::fuzz {
namespace {

const OwnFaultReporter* own_fault_reporter = nullptr;

// A process that has reported a fault ends the command's process with this signal.
int EndingSignal() { return SIGRTMAX - 1; }

[[noreturn]] void EndAfterOwnFault(int /*signal*/ = 0) {
  NoteExitStatus(kBadInputStatus);
  _exit(kBadInputStatus);
}

}  // namespace

struct OwnFaultReporter::Shared {
  std::atomic<pid_t> failed_process = 0;  // The first in which an assertion broke.
  std::array<char, PATH_MAX> case_path = {};
};

OwnFaultReporter::OwnFaultReporter(const OutputFlags& output, Console& console)
    : output_(output),
      console_(console),
      shared_(1),
      command_process_(getpid()),
      previous_handler_(std::exchange(assertion_handler, Handle)) {
  own_fault_reporter = this;
  struct sigaction action = {};
  action.sa_handler = EndAfterOwnFault;
  sigaction(EndingSignal(), &action, &previous_action_);
}

OwnFaultReporter::~OwnFaultReporter() {
  // A process may be killed while it reports, and the command must still give no verdict.
  if (shared_[0].failed_process != 0) {
    assertion_handler = nullptr;
    NoteExitStatus(kBadInputStatus);
    FailAssertion("an assertion broke in a process that was then killed");
  }
  sigaction(EndingSignal(), &previous_action_, nullptr);
  assertion_handler = previous_handler_;
  own_fault_reporter = nullptr;
}

void OwnFaultReporter::Handle(const char* what) {
  const OwnFaultReporter& reporter = *own_fault_reporter;
  // No timer may take this thread back to the scheduler.
  sigset_t signals;
  sigfillset(&signals);
  sigdelset(&signals, EndingSignal());
  pthread_sigmask(SIG_SETMASK, &signals, nullptr);
  // Only one process reports. The others end with the command's.
  if (pid_t none = 0; !reporter.shared_[0].failed_process.compare_exchange_strong(none, getpid())) {
    while (true) pause();
  }
  // This may be a target's stack, from which calls on files would reach the simulated disk.
  const auto report = [](void* text) -> void* {
    own_fault_reporter->Report(static_cast<const char*>(text));
    return nullptr;
  };
  void* const text = const_cast<char*>(what);
  pthread_t thread = {};
  if (pthread_create(&thread, nullptr, report, text) == 0) {
    pthread_join(thread, nullptr);
  } else {
    report(text);
  }
  kill(reporter.command_process_, EndingSignal());
  EndAfterOwnFault();
}

void OwnFaultReporter::Report(const char* what) const {
  const std::string error = absl::StrCat("a fault in Crashline itself, not in the target: ", what);
  const std::string path = SaveRunningCase(what);
  // It bypasses the console, whose transcript would be lost with this process.
  WriteAll(STDERR_FILENO,
           Printable(absl::StrCat("crashline: ", error, "\nThere is no verdict. Please report this",
                                  path.empty() ? "." : ", with the case ", path, "\n")));
  Json json = {{"error", error}};
  if (!path.empty()) json["case"] = path;
  if (output_.json) console_.PrintReserved(Dump(json) + "\n");
}

// The engine's state is not to be trusted now, so a child reads it, and may die of that.
std::string OwnFaultReporter::SaveRunningCase(const char* what) const {
  auto& saved = shared_[0].case_path;
  const pid_t child = fork();
  if (child == 0) {
    assertion_handler = nullptr;
    if (const std::optional<harness::Running> running = harness::Session::WhatIsRunning()) {
      const absl::StatusOr<std::string> path =
          SaveCase(output_.out, {running->settings, running->scenario},
                   absl::StrCat("A fault in Crashline itself: ", what), "-own-fault");
      if (path.ok()) path->copy(saved.data(), saved.size() - 1);
      if (!path.ok())
        WriteAll(STDERR_FILENO, Printable(absl::StrCat(
                                    "crashline: ", path.status().message(), "; here is the case:\n",
                                    FormatCase({running->settings, running->scenario}))));
    }
    _exit(0);
  }
  if (child > 0) waitpid(child, nullptr, 0);
  return saved.data();
}

}  // namespace crashline::fuzz
