// When work has to end. Each long loop asks IsTimeUp(), and a step that is cut
// short gives a status, never a verdict.

#ifndef CRASHLINE_HARNESS_PROCESS_HOST_DEADLINE_H_
#define CRASHLINE_HARNESS_PROCESS_HOST_DEADLINE_H_

#include <csignal>
#include <functional>
#include <optional>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace crashline::harness {

inline constexpr char kInterrupted[] = "it was interrupted";
inline constexpr char kOutOfTime[] = "it ran out of time";

// Sent again and again to a thread that stays past its time, as uninstrumented
// code asks nothing. Debuggers let this one pass.
inline constexpr int kOverdueSignal = SIGURG;

// Call before any fork and any Interrupt(). A forked process calls it again.
void PrepareDeadlines();
// Ends the work of this process and of all that it forked. A signal handler may call it.
void Interrupt();
bool WasInterrupted();

// Whether the innermost limit has passed, or there was an interruption.
bool IsTimeUp();
// For how long that has been so; it is negative before.
double SecondsOverdue();
// The status of a step that stopped because the time was up.
absl::Status TimeUpError();
inline bool IsTimeUp(const absl::Status& status) { return absl::IsCancelled(status); }
// That, or another end that is the fault of neither the target nor the input.
inline bool IsCutShort(const absl::Status& status) {
  return IsTimeUp(status) || absl::IsAborted(status);
}
// The status of a run that passed --max-steps. It is cut short, but other runs may end.
absl::Status OutOfStepsError(absl::string_view message);
bool IsOutOfSteps(const absl::Status& status);

// Brings the deadline forward for as long as it lives.
class TimeLimit {
 public:
  enum class Kind {
    kWithin,    // No later than the limit around it.
    kOvertime,  // For saying what was found: it replaces that limit, and outlasts an
                // interruption by a moment.
  };

  explicit TimeLimit(std::optional<double> seconds, Kind kind = Kind::kWithin);
  TimeLimit(const TimeLimit&) = delete;
  TimeLimit& operator=(const TimeLimit&) = delete;
  ~TimeLimit();

 private:
  double outer_deadline_;
  double outer_grace_;
  double outer_shown_deadline_;
};

// While it lives, Beat() calls `show` some ten times a second.
class Heartbeat {
 public:
  explicit Heartbeat(std::function<void()> show);
  Heartbeat(const Heartbeat&) = delete;
  Heartbeat& operator=(const Heartbeat&) = delete;
  ~Heartbeat();

  static void Beat();

 private:
  std::function<void()> show_;
  Heartbeat* outer_;
  double next_at_ = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_PROCESS_HOST_DEADLINE_H_
