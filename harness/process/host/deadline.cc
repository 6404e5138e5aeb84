#include "harness/process/host/deadline.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <ctime>
#include <limits>
#include <new>
#include <utility>

#include "absl/strings/cord.h"
#include "harness/process/host/vitals.h"

namespace crashline::harness {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();
constexpr double kOvertimeAfterInterruption = 1.3;
// How long uninstrumented code may stay past a deadline, and past an interruption.
constexpr double kPatience = 0.7;
constexpr double kPatienceWhenInterrupted = 0.2;
constexpr double kPause = 0.1;
constexpr double kFarOff = 1e9;
constexpr char kOutOfStepsMark[] = "crashline/out-of-steps";

std::atomic<double> own_interruption = kNever;
// Its time, in memory that forked processes share.
std::atomic<double>* interruption = &own_interruption;
double deadline = kNever;
double grace = 0;
Heartbeat* heartbeat = nullptr;

timer_t timer;
pid_t timed_thread = 0;

// The coarse clock is cheap enough to ask at each crash image.
double Now() {
  timespec time = {};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

timespec ToTimespec(double seconds) {
  const auto whole = static_cast<time_t>(seconds);
  return {whole, static_cast<int64_t>((seconds - static_cast<double>(whole)) * 1e9)};
}

double End() { return std::min(deadline, *interruption + grace); }

void SetTimer() {
  if (timed_thread == 0) return;
  const double at =
      std::min(deadline + kPatience, *interruption + std::max(grace, kPatienceWhenInterrupted));
  const itimerspec times = {.it_interval = ToTimespec(kPause),
                            .it_value = ToTimespec(at < kFarOff ? at : 0)};
  timer_settime(timer, TIMER_ABSTIME, &times, nullptr);
}

}  // namespace

void PrepareDeadlines() {
  if (interruption == &own_interruption) {
    void* page = mmap(nullptr, sizeof(*interruption), PROT_READ | PROT_WRITE,
                      MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (page != MAP_FAILED) interruption = new (page) std::atomic<double>(kNever);
  }
  if (timed_thread == gettid()) return;
  // A fork inherits no timer, but another thread of this process may have left one.
  if (timed_thread != 0) timer_delete(timer);
  sigevent event = {};
  event.sigev_notify = SIGEV_THREAD_ID;
  event.sigev_signo = kOverdueSignal;
  event._sigev_un._tid = gettid();
  timed_thread = timer_create(CLOCK_MONOTONIC, &event, &timer) == 0 ? gettid() : 0;
  SetTimer();
}

void Interrupt() {
  if (!WasInterrupted()) *interruption = Now();
  SetTimer();
}

bool WasInterrupted() { return *interruption != kNever; }

bool IsTimeUp() { return End() != kNever && Now() >= End(); }

double SecondsOverdue() { return Now() - End(); }

absl::Status TimeUpError() {
  return absl::CancelledError(WasInterrupted() ? kInterrupted : kOutOfTime);
}

absl::Status OutOfStepsError(absl::string_view message) {
  absl::Status status = absl::AbortedError(message);
  status.SetPayload(kOutOfStepsMark, absl::Cord());
  return status;
}

bool IsOutOfSteps(const absl::Status& status) {
  return status.GetPayload(kOutOfStepsMark).has_value();
}

TimeLimit::TimeLimit(std::optional<double> seconds, Kind kind)
    : outer_deadline_(deadline), outer_grace_(grace), outer_shown_deadline_(own_vitals->deadline) {
  const double end = seconds ? Now() + *seconds : kNever;
  deadline = kind == Kind::kOvertime ? end : std::min(deadline, end);
  grace = kind == Kind::kOvertime ? kOvertimeAfterInterruption : 0;
  if (kind == Kind::kOvertime || outer_shown_deadline_ == kNever) own_vitals->deadline = deadline;
  SetTimer();
}

TimeLimit::~TimeLimit() {
  deadline = outer_deadline_;
  grace = outer_grace_;
  own_vitals->deadline = outer_shown_deadline_;
  SetTimer();
}

Heartbeat::Heartbeat(std::function<void()> show)
    : show_(std::move(show)), outer_(std::exchange(heartbeat, this)) {}

Heartbeat::~Heartbeat() { heartbeat = outer_; }

void Heartbeat::Beat() {
  if (heartbeat == nullptr || Now() < heartbeat->next_at_) return;
  heartbeat->next_at_ = Now() + kPause;
  heartbeat->show_();
}

}  // namespace crashline::harness
