#include "fuzz/commands/supervisor.h"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <utility>

#include "absl/strings/str_cat.h"
#include "fuzz/cases/case_file.h"
#include "fuzz/commands/interrupts.h"
#include "fuzz/commands/memory_guard.h"
#include "harness/engine/session.h"
#include "harness/native/shared_array.h"
#include "harness/process/faults.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

constexpr timespec kBetweenLooks = {0, 10'000'000};
// The command has a moment to kill its own stuck workers, and to say its last words, before these.
constexpr double kSecondsPastDeadline = 1.7;
constexpr double kSecondsPastInterruption = 1.95;
// A longer gap between looks means that all was stopped, as by Ctrl-Z.
constexpr double kLongestGap = 0.2;

// Shared memory starts as zeros, and only the pages in use cost anything.
class SharedText {
 public:
  void Set(absl::string_view text) {
    size_ = 0;
    size_ = text.copy(bytes_.data(), bytes_.size());
  }
  std::string Get() const { return {bytes_.data(), std::min(size_.load(), bytes_.size())}; }

 private:
  std::atomic<size_t> size_ = 0;
  std::array<char, kMaxCaseBytes> bytes_;
};

// What the command leaves for its supervisor.
struct Testament {
  std::atomic<int> status = -1;
  SharedText last_case;
  SharedText violation;
  SharedText transcript;
};

Testament* testament = nullptr;

double MonotonicSeconds() {
  timespec time = {};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

void NoteRunning(const harness::Settings& settings, const harness::Scenario* scenario) {
  WatchBoard& board = *WatchBoard::current;
  if (const bool is_set_up = scenario == nullptr; board.is_setting_up != is_set_up)
    board.is_setting_up = is_set_up;
  // A worker's parent knows what it runs.
  if (harness::own_vitals != &board.command().vitals) return;
  testament->last_case.Set(FormatCase(
      {settings, scenario != nullptr ? *scenario : harness::Scenario{{harness::Era()}}}));
}

void BecomeCommand(WatchBoard& board, Testament& own) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  WatchBoard::current = &board;
  testament = &own;
  harness::own_vitals = &board.command().vitals;
  harness::before_running = NoteRunning;
  harness::CatchFaultsInChild();
  TakeOverInterrupts();
}

// Returns the child's wait status.
int Watch(pid_t child, const sigset_t& signals, WatchBoard& board, const Testament& left) {
  WatchBoard::Member& command = board.command();
  MemoryGuard memory(board);
  double overdue = 0;
  std::optional<double> interrupted;
  int status = 0;
  for (double last = MonotonicSeconds(); waitpid(child, &status, WNOHANG) == 0;) {
    const int signal = sigtimedwait(&signals, nullptr, &kBetweenLooks);
    const double now = MonotonicSeconds();
    const double passed = std::min(now - std::exchange(last, now), kLongestGap);
    overdue = now > command.vitals.deadline ? overdue + passed : 0;
    if (interrupted) *interrupted += passed;
    if (signal == SIGINT || signal == SIGTERM) {
      kill(child, signal);
      interrupted = interrupted.value_or(0);
    }
    if (left.status >= 0) continue;
    memory.Look();
    if (overdue > kSecondsPastDeadline || interrupted > kSecondsPastInterruption) {
      command.kill = WatchBoard::Kill::kOverdue;
      kill(child, SIGKILL);
    }
  }
  if (interrupted) harness::Interrupt();
  return status;
}

}  // namespace

absl::StatusOr<Supervised> Supervise(uint64_t max_memory, std::string* transcript,
                                     absl::FunctionRef<int()> command) {
  const SharedArray<WatchBoard> boards(1);
  const SharedArray<Testament> testaments(1);
  WatchBoard& board = boards[0];
  Testament& left = testaments[0];
  board.max_memory = max_memory;

  sigset_t signals;
  sigset_t usual;
  sigemptyset(&signals);
  // A test program that runs a command has its own use for signals.
  if (CatchesInterrupts()) {
    for (const int signal : {SIGINT, SIGTERM, SIGCHLD}) sigaddset(&signals, signal);
  }
  pthread_sigmask(SIG_BLOCK, &signals, &usual);
  // Else both processes would print what is buffered.
  std::fflush(nullptr);
  const pid_t supervisor = getpid();
  const pid_t child = fork();
  if (child == 0) {
    BecomeCommand(board, left);
    pthread_sigmask(SIG_SETMASK, &usual, nullptr);
    if (getppid() == supervisor) NoteExitStatus(command());
    if (transcript != nullptr) left.transcript.Set(*transcript);
    std::fflush(nullptr);
    _exit(0);
  }
  const int error = errno;
  board.command().process = child;
  const int wait_status = child < 0 ? 0 : Watch(child, signals, board, left);
  pthread_sigmask(SIG_SETMASK, &usual, nullptr);
  if (child < 0)
    return absl::UnavailableError(absl::StrCat("cannot start a worker: ", std::strerror(error)));
  if (left.status >= 0) {
    if (transcript != nullptr) *transcript = left.transcript.Get();
    return Supervised{left.status.load()};
  }
  return Supervised{std::nullopt, ExplainEnd(wait_status, board.command().kill, max_memory),
                    left.last_case.Get(), left.violation.Get()};
}

void NoteExitStatus(int status) {
  if (testament != nullptr) testament->status = status;
}

void NoteViolation(const std::string& json) {
  if (testament != nullptr) testament->violation.Set(json);
}

}  // namespace crashline::fuzz
