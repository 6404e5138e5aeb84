#include "fuzz/commands/debugger.h"

#include "absl/strings/match.h"
#include "fuzz/cases/files.h"
#include "fuzz/cases/status_macros.h"
#include "fuzz/diagnosis/replay.h"
#include "fuzz/report/text_report.h"
#include "fuzz/search/workers.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

using harness::Event;

constexpr char kError = 'E';
constexpr char kText = 'T';

// Create's stores have no serial, and are known by where and what they store.
class Trap final : public harness::Observer {
 public:
  Trap(uint64_t era, uint64_t serial, uint64_t address, uint64_t value)
      : era_(era), serial_(serial), address_(address), value_(value) {}

  void OnEvent(const Event& event) override {
    if (event.kind == Event::Kind::kEra) current_era_ = event.value;
    if (event.kind != Event::Kind::kStore || event.address != address_ || event.value != value_)
      return;
    const bool is_culprit =
        serial_ == 0 ? current_era_ == kNever : current_era_ == era_ && event.serial == serial_;
    if (is_culprit) asm volatile("int3");
  }

 private:
  uint64_t era_;
  uint64_t serial_;
  uint64_t address_;
  uint64_t value_;
  uint64_t current_era_ = kNever;
};

absl::Status FindCulprit(const Case& failing, const Outbox& outbox) {
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(failing.settings));
  ASSIGN_OR_RETURN(const Replay replay,
                   ReplayScenario(*session, failing.scenario, failing.expects_violation));
  if (!replay.finding) return BadInput("the case passes, so it has no culprit store");
  ASSIGN_OR_RETURN(const Diagnosis diagnosis, Diagnose(*session, *replay.finding));
  if (!diagnosis.culprit && !diagnosis.stuck_lock)
    return BadInput(
        "the case loses no store, so it has no culprit; without --break, a debugger stops at any "
        "fault");
  const shadow::Piece& store =
      (diagnosis.culprit ? diagnosis.culprit->store : diagnosis.stuck_lock->taken).piece;
  const uint64_t era = diagnosis.culprit ? diagnosis.culprit->era : diagnosis.stuck_lock->era;
  outbox.Send(kText, TextReport(diagnosis));
  outbox.Send(kText, FormatCase({failing.settings, diagnosis.story.finding.scenario}));
  for (const uint64_t number : {era, uint64_t{store.serial}, store.address, store.after})
    outbox.Send(kText, absl::StrCat(number));
  return absl::OkStatus();
}

}  // namespace

bool IsBeingDebugged() {
  const absl::StatusOr<std::string> status = ReadText("/proc/self/status", size_t{1} << 20);
  return status.ok() && !absl::StrContains(*status, "TracerPid:\t0\n");
}

absl::Status RunToCulprit(const Case& failing, absl::FunctionRef<void(absl::string_view)> print) {
  // In a child, as the debugger would stop at each fault on the way.
  const auto find = [&](int /*index*/, const Outbox& outbox) {
    if (const absl::Status status = FindCulprit(failing, outbox); !status.ok())
      outbox.Send(kError, status.message());
  };
  ASSIGN_OR_RETURN(const std::vector<WorkerReport> reports, RunWorkers(1, find, [] {}));
  const std::vector<WorkerReport::Message>& messages = reports[0].messages;
  if (harness::IsTimeUp()) return harness::TimeUpError();
  if (!reports[0].gap.empty()) return absl::AbortedError(reports[0].gap);
  if (!reports[0].death.empty())
    return absl::InternalError(
        absl::StrCat("the search for the culprit ended with ", reports[0].death));
  if (messages[0].topic == kError) return BadInput(messages[0].text);

  const auto number = [&messages](size_t index) { return std::stoull(messages[index].text); };
  Trap trap(number(2), number(3), number(4), number(5));
  print(absl::StrCat(
      messages[0].text,
      "\nThe debugger stops inside the culprit store's hook; `backtrace` leads to your code.\n"));
  ASSIGN_OR_RETURN(const Case pinned, ParseCase(messages[1].text));
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(pinned.settings, &trap));
  return session->Run(pinned.scenario).status();
}

}  // namespace crashline::fuzz
