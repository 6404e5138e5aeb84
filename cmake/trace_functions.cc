// trace_functions PROGRAM ARGUMENT... < SYMBOLS
//
// Runs a program, and prints the names of the functions that it and its children enter.
// SYMBOLS is the output of `nm --format=posix`. A breakpoint on each function is lifted when it is
// hit.

#include <fcntl.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdint>
#include <iostream>
#include <map>
#include <sstream>
#include <string>
#include <vector>

namespace {

constexpr uint8_t kBreakpoint = 0xcc;

struct Function {
  std::vector<std::string> names;
  uint8_t first_byte = 0;
};

std::map<uintptr_t, Function> ReadFunctions(std::istream& symbols) {
  std::map<uintptr_t, Function> functions;
  for (std::string line; std::getline(symbols, line);) {
    std::string name;
    char kind = 0;
    uintptr_t address = 0;
    uintptr_t bytes = 0;
    // One without a size is only a label.
    if (std::istringstream(line) >> name >> kind >> std::hex >> address >> bytes &&
        (kind == 't' || kind == 'T' || kind == 'W'))
      functions[address].names.push_back(name);
  }
  return functions;
}

// It is stopped before its first instruction.
pid_t StartTraced(char** command) {
  const pid_t child = fork();
  if (child != 0) return child;
  const int nowhere = open("/dev/null", O_WRONLY);
  dup2(nowhere, STDOUT_FILENO);
  dup2(nowhere, STDERR_FILENO);
  if (ptrace(PTRACE_TRACEME, 0, nullptr, nullptr) == 0) execv(command[0], command);
  _exit(1);
}

uint8_t ExchangeByte(pid_t child, uintptr_t address, uint8_t byte) {
  const uint64_t word = ptrace(PTRACE_PEEKTEXT, child, address, nullptr);
  ptrace(PTRACE_POKETEXT, child, address, (word & ~uint64_t{0xff}) | byte);
  return static_cast<uint8_t>(word);
}

// Does nothing unless the process has stopped at a breakpoint.
void NoteEntry(pid_t process, const std::map<uintptr_t, Function>& functions) {
  user_regs_struct registers = {};
  ptrace(PTRACE_GETREGS, process, nullptr, &registers);
  const auto entered = functions.find(--registers.rip);
  if (entered == functions.end()) return;
  ExchangeByte(process, entered->first, entered->second.first_byte);
  ptrace(PTRACE_SETREGS, process, nullptr, &registers);
  for (const std::string& name : entered->second.names) std::cout << name << '\n';
}

}  // namespace

int main(int /*argc*/, char** argv) {
  std::map<uintptr_t, Function> functions = ReadFunctions(std::cin);
  const pid_t child = StartTraced(argv + 1);
  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) != child || !WIFSTOPPED(status)) return 1;
  ptrace(PTRACE_SETOPTIONS, child, nullptr, PTRACE_O_EXITKILL | PTRACE_O_TRACEFORK);
  for (auto& [address, function] : functions)
    function.first_byte = ExchangeByte(child, address, kBreakpoint);
  ptrace(PTRACE_CONT, child, nullptr, nullptr);
  for (pid_t process = 0; (process = waitpid(-1, &status, __WALL)) > 0;) {
    if (!WIFSTOPPED(status)) continue;
    const intptr_t signal = WSTOPSIG(status);
    if (signal == SIGTRAP) NoteEntry(process, functions);
    // A forked process begins with SIGSTOP.
    ptrace(PTRACE_CONT, process, nullptr, signal == SIGTRAP || signal == SIGSTOP ? 0 : signal);
  }
}
