#include "fuzz/search/head_start.h"

#include <cxxabi.h>
#include <ucontext.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "harness/process/hazards.h"
#include "harness/process/process.h"
#include "harness/scenario/deadline.h"

namespace crashline::fuzz {
namespace {

class HeadStart;

HeadStart* under_way = nullptr;
bool has_had_one = false;

class HeadStart : public harness::HazardWatcher {
 public:
  explicit HeadStart(absl::FunctionRef<bool()> fork_worker) : fork_worker_(fork_worker) {}

  // Unlike a jump, a context brings back the signal mask and the rounding mode.
  [[gnu::noinline]] void Run(absl::FunctionRef<void()> work) {
    std::memcpy(exceptions_.data(), abi::__cxa_get_globals(), sizeof(exceptions_));
    getcontext(&beginning_);
    if (!std::exchange(has_had_one, true)) {
      under_way = this;
      StartWatching();
      work();
    }
    std::memcpy(abi::__cxa_get_globals(), exceptions_.data(), sizeof(exceptions_));
    harness::Process::AbandonRun();
    // A failure that depends on what earlier runs left there must not seem to come again.
    harness::ClearStacks();
  }

  void Move() {
    End();
    const int error = errno;
    if (!fork_worker_()) Leave();
    errno = error;
  }

  [[noreturn]] void Leave() {
    End();
    setcontext(&beginning_);
    std::abort();
  }

  int fatal_signal() const { return fatal_signal_; }

 private:
  void BeforeHazard() override { Move(); }
  void OnFatalSignal(int signal) override {
    fatal_signal_ = signal;
    Leave();
  }

  void End() {
    under_way = nullptr;
    StopWatching();
  }

  absl::FunctionRef<bool()> fork_worker_;
  ucontext_t beginning_ = {};
  // The C++ runtime's record of those in flight, of which each fiber has its own.
  std::array<uintptr_t, 2> exceptions_ = {};
  int fatal_signal_ = 0;
};

}  // namespace

bool CanHaveHeadStart() { return !has_had_one && harness::HazardWatcher::CanSeeAll(); }

int RunHeadStart(absl::FunctionRef<void()> work, absl::FunctionRef<bool()> fork_worker) {
  // As they end, these two also undo any of their kind in the frames that were left.
  const harness::TimeLimit outer_limit(std::nullopt);
  const harness::Heartbeat heartbeat([is_first = true]() mutable {
    if (!std::exchange(is_first, false)) MoveToOwnProcess();
  });
  HeadStart head_start(fork_worker);
  head_start.Run(work);
  return head_start.fatal_signal();
}

void MoveToOwnProcess() {
  if (under_way != nullptr) under_way->Move();
}

void LeaveHeadStart() {
  if (under_way != nullptr) under_way->Leave();
}

}  // namespace crashline::fuzz
