#include "fuzz/search/workers.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "fuzz/cases/files.h"
#include "fuzz/search/watch_board.h"
#include "harness/process/faults.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

constexpr int kTickMilliseconds = 100;
// How long a worker has to end by itself, after a deadline and after an interruption.
constexpr double kPatience = 1.4;
constexpr double kPatienceWhenInterrupted = 0.5;
// Not 0, which the target may exit with.
constexpr int kFinishedStatus = 191;

void Reap(pid_t worker, int index, bool was_overdue, WorkerReport& report) {
  WatchBoard::Kill kill = was_overdue ? WatchBoard::Kill::kOverdue : WatchBoard::Kill::kNone;
  uint64_t max_memory = 0;
  if (WatchBoard::current != nullptr) {
    max_memory = WatchBoard::current->max_memory;
    // First, as its number may pass to another process once it is reaped.
    WatchBoard::Member& member = WatchBoard::current->worker(index);
    member.process = 0;
    if (member.kill != WatchBoard::Kill::kNone)
      kill = member.kill.exchange(WatchBoard::Kill::kNone);
  }
  int status = 0;
  while (waitpid(worker, &status, 0) < 0 && errno == EINTR) {
  }
  if (WIFEXITED(status) && WEXITSTATUS(status) == kFinishedStatus) return;
  EarlyEnd end = ExplainEnd(
      status, WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL ? kill : WatchBoard::Kill::kNone,
      max_memory);
  report.death = std::move(end.death);
  report.gap = std::move(end.gap);
}

void JoinWatchBoard(int index) {
  if (WatchBoard::current == nullptr) return;
  WatchBoard::Member& member = WatchBoard::current->worker(index);
  member.kill = WatchBoard::Kill::kNone;
  member.vitals.NoteActivity(/*is_in_target=*/false);
  harness::own_vitals = &member.vitals;
  member.process = getpid();
}

// Reads each pipe to its end.
std::vector<std::string> Collect(std::vector<pollfd>& pipes, absl::FunctionRef<void()> tick) {
  std::vector<std::string> received(pipes.size());
  while (std::any_of(pipes.begin(), pipes.end(), [](const pollfd& pipe) { return pipe.fd >= 0; })) {
    const bool has_news = poll(pipes.data(), pipes.size(), kTickMilliseconds) > 0;
    tick();
    for (size_t i = 0; has_news && i < pipes.size(); ++i) {
      if (pipes[i].revents == 0) continue;
      std::array<char, 16384> block;
      const ssize_t count = read(pipes[i].fd, block.data(), block.size());
      if (count > 0) received[i].append(block.data(), count);
      if (count == 0) close(std::exchange(pipes[i].fd, -1));
    }
  }
  return received;
}

}  // namespace

void Outbox::Send(char topic, absl::string_view text) const {
  const std::string message =
      absl::StrCat(absl::string_view(&topic, 1), text, absl::string_view("", 1));
  if (!WriteAll(descriptor_, message)) _exit(1);
}

absl::StatusOr<std::vector<WorkerReport>> RunWorkers(
    int count, absl::FunctionRef<void(int, const Outbox&)> work, absl::FunctionRef<void()> tick) {
  std::vector<pid_t> workers;
  std::vector<pollfd> pipes;
  absl::Status status;
  const pid_t parent = getpid();
  for (int index = 0; index < count; ++index) {
    std::array<int, 2> ends = {-1, -1};
    const pid_t worker = pipe(ends.data()) == 0 ? fork() : -1;
    if (worker == 0) {
      prctl(PR_SET_PDEATHSIG, SIGKILL);
      // The parent hears Ctrl-C too, and ends the search in good order.
      std::signal(SIGINT, SIG_IGN);
      std::signal(SIGTERM, SIG_IGN);
      harness::CatchFaultsInChild();
      JoinWatchBoard(index);
      if (getppid() == parent) work(index, Outbox(ends[1]));
      EndWorker();
    }
    if (worker < 0) {
      status =
          absl::UnavailableError(absl::StrCat("cannot start a worker: ", std::strerror(errno)));
      for (const pid_t started : workers) kill(started, SIGKILL);
      break;
    }
    close(ends[1]);
    workers.push_back(worker);
    pipes.push_back({.fd = ends[0], .events = POLLIN, .revents = 0});
  }

  std::vector<bool> was_overdue(workers.size());
  const std::vector<std::string> received = Collect(pipes, [&] {
    tick();
    if (harness::SecondsOverdue() <
        (harness::WasInterrupted() ? kPatienceWhenInterrupted : kPatience))
      return;
    for (size_t i = 0; i < workers.size(); ++i) {
      if (pipes[i].fd >= 0) was_overdue[i] = kill(workers[i], SIGKILL) == 0;
    }
  });
  std::vector<WorkerReport> reports(workers.size());
  for (size_t i = 0; i < workers.size(); ++i) {
    Reap(workers[i], static_cast<int>(i), was_overdue[i], reports[i]);
    // What follows the last zero is a message that was cut off.
    const absl::string_view whole =
        absl::string_view(received[i]).substr(0, received[i].rfind('\0') + 1);
    for (const absl::string_view message :
         absl::StrSplit(whole, absl::ByChar('\0'), absl::SkipEmpty())) {
      reports[i].messages.push_back({message[0], std::string(message.substr(1))});
    }
  }
  if (!status.ok()) return status;
  return reports;
}

void EndWorker() { _exit(kFinishedStatus); }

}  // namespace crashline::fuzz
