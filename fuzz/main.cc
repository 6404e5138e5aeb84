// A program gets this main unless it has its own.

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <iostream>

#include "fuzz/commands/commands.h"
#include "fuzz/commands/interrupts.h"

// Weak, as the linker may take this file for the sake of some template in it.
[[gnu::weak]] int main(int argc, char** argv) {
  // Else the next file to be opened would be taken for a stream that was closed.
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDWR);
  }
  // Standard output is Crashline's alone. The target's printf goes to standard
  // error if it is shown at all, and its streams go nowhere.
  const int output = dup(STDOUT_FILENO);
  dup2(STDERR_FILENO, STDOUT_FILENO);
  const std::vector<std::string> arguments(argv, argv + argc);
  if (std::find(arguments.begin(), arguments.end(), "--show-output") == arguments.end()) {
    for (std::ostream* stream : {&std::cout, &std::cerr, &std::clog}) stream->rdbuf(nullptr);
  }
  // Neither a full disk nor a reader that has left is a reason to die.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  // If this were ignored, nobody could learn how a worker ended.
  std::signal(SIGCHLD, SIG_DFL);
  crashline::fuzz::CatchInterrupts(output);
  crashline::fuzz::Console console(output, STDERR_FILENO);
  return crashline::fuzz::RunCommandLine(arguments, console);
}
