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
#include "fuzz/search/head_start.h"
#include "harness/process/faults.h"
#include "harness/scenario/deadline.h"

namespace crashline::fuzz {
namespace {

constexpr int kTickMilliseconds = 100;
// How long a worker has to end by itself, after a deadline and after an interruption.
constexpr double kPatience = 1.4;
constexpr double kPatienceWhenInterrupted = 0.5;
// Not 0, which the target may exit with.
constexpr int kFinishedStatus = 191;

std::string DescribeSignal(int signal) {
  return absl::StrCat("the signal '", strsignal(signal), "'");
}

void Reap(pid_t worker, bool was_overdue, WorkerReport& report) {
  int status = 0;
  while (waitpid(worker, &status, 0) < 0 && errno == EINTR) {
  }
  if (WIFEXITED(status) && WEXITSTATUS(status) == kFinishedStatus) return;
  if (const std::string kill = harness::KillFromOutside(status); !kill.empty()) {
    report.gap = was_overdue ? "a worker was stuck when the time ran out"
                             : absl::StrCat("a worker was ", kill);
  } else {
    report.death = WIFSIGNALED(status) ? DescribeSignal(WTERMSIG(status))
                                       : absl::StrCat("exit status ", WEXITSTATUS(status));
  }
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

std::vector<WorkerReport::Message> MessagesIn(absl::string_view received) {
  std::vector<WorkerReport::Message> messages;
  // What follows the last zero is a message that was cut off.
  for (const absl::string_view message : absl::StrSplit(
           received.substr(0, received.rfind('\0') + 1), absl::ByChar('\0'), absl::SkipEmpty()))
    messages.push_back({message[0], std::string(message.substr(1))});
  return messages;
}

class Children {
 public:
  // Returns true in the child, whose outbox then leads to the parent.
  bool Fork(Outbox& outbox) {
    const pid_t parent = getpid();
    std::array<int, 2> ends = {-1, -1};
    const pid_t worker = pipe(ends.data()) == 0 ? fork() : -1;
    if (worker == 0) {
      prctl(PR_SET_PDEATHSIG, SIGKILL);
      // The parent hears Ctrl-C too, and ends the search in good order.
      std::signal(SIGINT, SIG_IGN);
      std::signal(SIGTERM, SIG_IGN);
      harness::CatchFaultsInChild();
      if (getppid() != parent) EndWorker();
      outbox.Connect(ends[1]);
      return true;
    }
    if (worker < 0) {
      status_ =
          absl::UnavailableError(absl::StrCat("cannot start a worker: ", std::strerror(errno)));
      for (const pid_t started : workers_) kill(started, SIGKILL);
      return false;
    }
    close(ends[1]);
    workers_.push_back(worker);
    pipes_.push_back({.fd = ends[0], .events = POLLIN, .revents = 0});
    return false;
  }

  absl::StatusOr<std::vector<WorkerReport>> Await(absl::FunctionRef<void()> tick) {
    std::vector<bool> was_overdue(workers_.size());
    const std::vector<std::string> received = Collect(pipes_, [&] {
      tick();
      if (harness::SecondsOverdue() <
          (harness::WasInterrupted() ? kPatienceWhenInterrupted : kPatience))
        return;
      for (size_t i = 0; i < workers_.size(); ++i) {
        if (pipes_[i].fd >= 0) was_overdue[i] = kill(workers_[i], SIGKILL) == 0;
      }
    });
    std::vector<WorkerReport> reports(workers_.size());
    for (size_t i = 0; i < workers_.size(); ++i) {
      Reap(workers_[i], was_overdue[i], reports[i]);
      reports[i].messages = MessagesIn(received[i]);
    }
    if (has_failed()) return status_;
    return reports;
  }

  bool empty() const { return workers_.empty(); }
  bool has_failed() const { return !status_.ok(); }

 private:
  std::vector<pid_t> workers_;
  std::vector<pollfd> pipes_;
  absl::Status status_;
};

}  // namespace

void Outbox::Send(char topic, absl::string_view text) const {
  absl::StrAppend(&held_, absl::string_view(&topic, 1), text, absl::string_view("", 1));
  if (descriptor_ >= 0 && !WriteAll(descriptor_, std::exchange(held_, ""))) _exit(1);
}

void Outbox::Connect(int descriptor) {
  descriptor_ = descriptor;
  if (!WriteAll(descriptor_, std::exchange(held_, ""))) _exit(1);
}

absl::StatusOr<std::vector<WorkerReport>> RunWorkers(
    int count, absl::FunctionRef<void(int, const Outbox&)> work, absl::FunctionRef<void()> tick,
    Forking forking) {
  Children children;
  Outbox outbox;
  const auto work_and_end = [&](int index) {
    work(index, outbox);
    EndWorker();
  };
  if (count == 1 && forking == Forking::kWhenNeeded && CanHaveHeadStart()) {
    const int signal =
        RunHeadStart([&] { work_and_end(0); }, [&] { return children.Fork(outbox); });
    if (children.empty() && !children.has_failed())
      return std::vector<WorkerReport>{
          {MessagesIn(outbox.held()), signal == 0 ? "" : DescribeSignal(signal), ""}};
  } else {
    for (int index = 0; index < count && !children.has_failed(); ++index) {
      if (children.Fork(outbox)) work_and_end(index);
    }
  }
  return children.Await(tick);
}

void EndWorker() {
  LeaveHeadStart();
  _exit(kFinishedStatus);
}

}  // namespace crashline::fuzz
