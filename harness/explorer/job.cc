#include "harness/explorer/job.h"

#include <algorithm>
#include <chrono>
#include <thread>

#include "harness/process/host/deadline.h"

namespace crashline::harness {
namespace {

constexpr std::chrono::microseconds kShortestWait{20};
constexpr std::chrono::microseconds kLongestWait{2000};

}  // namespace

Job::Job(Chain& chain, const ExploreOptions& options)
    : chain_(chain),
      options_(options),
      crew_(options.crew != nullptr ? *options.crew : own_crew_.emplace(1)) {
  crew_.Join(options.job);
}

bool Job::Share(uint64_t tasks, absl::FunctionRef<bool(uint64_t task, Packer& result)> work,
                absl::FunctionRef<void(uint64_t task, Unpacker& result)> take) {
  const uint64_t first = std::exchange(first_task_, first_task_ + tasks);
  while (const std::optional<uint64_t> task = crew_.Take(first_task_)) {
    Tally(*task);
    executions_before_ = chain_.status().counts().executions;
    Packer result;
    bool is_done = MayContinue() && work(*task - first, result);
    Packer whole;
    whole(chain_.status().counts().executions - executions_before_);
    if (is_done && !crew_.Finish(whole.bytes() + result.bytes())) {
      result_.gap = kTooManyCrashStates;
      is_done = false;
    }
    if (!is_done) return crew_.Stop(), false;
  }
  if (!AwaitTasksBefore(first_task_)) return false;
  if (spent_ > options_.max_executions) return RunOutOfExecutions();
  for (uint64_t task = 0; task < tasks; ++task) {
    const absl::string_view bytes = *crew_.ResultOf(first + task);
    if (bytes.empty()) continue;
    Unpacker result(bytes.substr(sizeof(spent_)));
    take(task, result);
  }
  return true;
}

bool Job::MayRun() {
  return MayContinue() && (executions() < options_.max_executions || RunOutOfExecutions());
}

bool Job::Poll() {
  Tally(crew_.task());
  crew_.LookForDeadJobs();
  is_over_ |= !crew_.IsWanted(crew_.task());
  return !is_over_ && IsStillWanted();
}

bool Job::IsStillWanted() {
  if ((!options_.keep_going || options_.keep_going(result_.covered)) && !IsTimeUp()) return true;
  result_.gap = kCutShort;
  is_over_ = true;
  return false;
}

bool Job::TakeVerdict() {
  const Verdict verdict = chain_.Conclude();
  if (options_.on_long_run && IsOutOfSteps(verdict.status())) {
    result_.gap = std::string(verdict.status().message());
    options_.on_long_run(verdict.status(), chain_.status().long_run());
    return IsStillWanted();
  }
  const bool has_finding = verdict.ok() && verdict->has_value();
  // One job would not have got here if an earlier task stops it, or uses up the executions.
  const bool is_limited = options_.max_executions != UINT64_MAX;
  if (has_finding ? is_limited : !IsTimeUp(verdict.status())) {
    if (!AwaitTasksBefore(crew_.task())) return false;
    if (executions() > options_.max_executions) return RunOutOfExecutions();
  }
  status_ = verdict.status();
  if (has_finding && !result_.finding) result_.finding = **verdict;
  is_over_ = !has_finding || !options_.on_finding || !options_.on_finding(**verdict);
  return !is_over_;
}

void Job::Tally(uint64_t end) {
  for (; tallied_ < end; ++tallied_) {
    const std::optional<absl::string_view> result = crew_.ResultOf(tallied_);
    if (!result) return;
    if (result->empty()) {
      result_.gap = "a job died";
      continue;
    }
    uint64_t executions = 0;
    (Unpacker(*result))(executions);
    spent_ += executions;
  }
}

bool Job::AwaitTasksBefore(uint64_t end) {
  for (auto wait = kShortestWait; Tally(end), tallied_ < end;
       wait = std::min(wait * 5 / 4, kLongestWait)) {
    crew_.LookForDeadJobs();
    is_over_ |= !crew_.IsWanted(end - 1);
    if (is_over_ || !IsStillWanted()) return false;
    std::this_thread::sleep_for(wait);
  }
  return true;
}

bool Job::RunOutOfExecutions() {
  NoteUntriedSchedules();
  if (result_.gap.empty()) result_.gap = kOutOfExecutions;
  is_over_ = true;
  return false;
}

void Job::NoteUntriedSchedules() {
  if (result_.gap.empty() && chain_.process().choices.overrode_chooser())
    result_.gap = "a call went on for so long that the rest of its schedules were not tried";
}

void Job::NoteCovered(Size size) {
  NoteUntriedSchedules();
  if (result_.gap.empty()) result_.covered = std::max(result_.covered.value_or(size), size);
}

absl::StatusOr<Exploration> Job::Conclude() {
  if (IsCutShort(status_)) {
    result_.gap = IsTimeUp(status_) ? kCutShort : std::string(status_.message());
  } else if (!status_.ok()) {
    return status_;
  }
  NoteUntriedSchedules();
  result_.met_spin_loop = chain_.process().waits.met_spin_loop();
  return result_;
}

}  // namespace crashline::harness
