#ifndef CRASHLINE_FUZZ_COMMANDS_OWN_FAULTS_H_
#define CRASHLINE_FUZZ_COMMANDS_OWN_FAULTS_H_

#include <sys/types.h>
#include <csignal>
#include <string>

#include "base/assertions.h"
#include "fuzz/commands/command.h"
#include "fuzz/commands/console.h"
#include "harness/native/shared_array.h"

namespace crashline::fuzz {

// While it lives, a broken assertion ends the command with status 2, as a fault of Crashline's own,
// and the scenario that was running is saved as a case. That holds in every process forked
// meanwhile too, so a worker's broken assertion is never taken for a death that the target caused.
class OwnFaultReporter {
 public:
  OwnFaultReporter(const OutputFlags& output, Console& console);
  OwnFaultReporter(const OwnFaultReporter&) = delete;
  OwnFaultReporter& operator=(const OwnFaultReporter&) = delete;
  ~OwnFaultReporter();

 private:
  struct Shared;

  [[noreturn]] static void Handle(const char* what);
  void Report(const char* what) const;
  // Returns the case's path, or nothing if there is none.
  std::string SaveRunningCase(const char* what) const;

  const OutputFlags& output_;
  Console& console_;
  SharedArray<Shared> shared_;
  pid_t command_process_;
  AssertionHandler previous_handler_;
  struct sigaction previous_action_ = {};
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_COMMANDS_OWN_FAULTS_H_
