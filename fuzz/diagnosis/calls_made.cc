#include "fuzz/diagnosis/calls_made.h"

#include <algorithm>
#include <utility>

#include "base/assertions.h"

namespace crashline::fuzz {
namespace {

using Stage = harness::EraRun::Stage;

constexpr int kOrdersTried = 24;

// Of several calls under way, an insert is the one that the others may be waiting for.
std::optional<Call> CallThatStopped(const harness::Target& target,
                                    const std::vector<std::optional<Call>>& running,
                                    const harness::Finding* finding) {
  using enum harness::Stop::Kind;
  if (finding != nullptr && finding->stop.kind != kHang && finding->stop.kind != kDeadlock &&
      finding->stop.thread < harness::kMaxWorkers)
    return running[finding->stop.thread];
  std::optional<Call> stopped;
  for (const std::optional<Call>& call : running) {
    if (call && (!stopped || Adds(target, *call))) stopped = call;
  }
  return stopped;
}

}  // namespace

bool Adds(const harness::Target& target, const Call& call) {
  const oracle::Membership* membership = target.usage().membership();
  if (membership == nullptr) return call.operation == target.roles().add;
  return call.operation < membership->adding.size() && membership->adding[call.operation];
}

CallsMade::CallsMade(harness::Chain& chain, const harness::Verdict& verdict)
    : spec_(chain.settings().target->spec()), warm_up_(chain.eras().warm_up()) {
  const harness::Target& target = *chain.settings().target;
  const harness::Eras& eras = chain.eras();
  if (eras.depth() == 0 && eras.current().stage == Stage::kFresh) {
    if (warm_up_.calls() == 0) return;
    failed_ = warm_up_.CallAt(target, warm_up_.calls() - 1);
    warm_up_ = warm_up_.Until(warm_up_.calls() - 1);
    return;
  }
  const bool is_buffered = chain.settings().criterion == oracle::Criterion::kBuffered;
  std::vector<std::optional<Call>> running;
  for (size_t era = 0; era <= eras.depth(); ++era) running = AddEra(eras[era], is_buffered);

  const harness::Finding* finding = verdict.ok() && verdict->has_value() ? &**verdict : nullptr;
  const absl::Span<const Call> probed = chain.prober().probe().CallsUpToStop();
  if (finding != nullptr && finding->stop.kind == harness::Stop::Kind::kIllegalResult) {
    for (const oracle::Completed& answer : finding->earlier_answers) AddAlone(answer.call);
    failed_ = finding->refused.call;
  } else if (!probed.empty()) {
    for (const Call& call : probed.first(probed.size() - 1)) AddAlone(call);
    if (probed.back().operation < spec_.operations().size()) failed_ = probed.back();
  } else if (eras.current().stage == Stage::kRecorded) {
    failed_ = CallThatStopped(target, running, finding);
  }
  // A call of the last era that failed is among those that had not returned.
  if (failed_ && probed.empty() &&
      (finding == nullptr || finding->phase == harness::Finding::Phase::kEra)) {
    const auto own = std::find_if(updates_.rbegin(), updates_.rend(), [this](const Update& each) {
      return each.may_be_lost && each.call == *failed_;
    });
    if (own != updates_.rend()) updates_.erase(std::next(own).base());
  }
}

std::vector<std::optional<Call>> CallsMade::AddEra(const harness::EraRun& run, bool may_lose_all) {
  const std::vector<harness::EraRecord::Entry>& history = run.record.history();
  const size_t events = run.stage == Stage::kClosed ? run.moment.history_events : history.size();
  std::vector<std::optional<Call>> running(harness::kMaxWorkers);
  std::vector<size_t> began(harness::kMaxWorkers);
  for (size_t index = 0; index < events; ++index, ++now_) {
    const oracle::HistoryEvent& event = history[index].event;
    CRASHLINE_ASSERT(event.thread < running.size());
    if (event.kind == oracle::HistoryEvent::Kind::kInvoke) {
      running[event.thread] = event.call;
      began[event.thread] = now_;
      continue;
    }
    running[event.thread].reset();
    if (!spec_.OnlyReads(event.call, Result()))
      updates_.push_back({event.call, began[event.thread], now_, may_lose_all});
  }
  for (size_t thread = 0; thread < running.size(); ++thread) {
    const std::optional<Call>& call = running[thread];
    if (call && !spec_.OnlyReads(*call, Result()))
      updates_.push_back({*call, began[thread], now_, /*may_be_lost=*/true});
  }
  ++now_;
  return running;
}

void CallsMade::AddAlone(const Call& call) {
  if (call.operation >= spec_.operations().size() || spec_.OnlyReads(call, Result())) return;
  updates_.push_back({call, now_, now_, /*may_be_lost=*/false});
  ++now_;
}

std::vector<std::vector<Call>> CallsMade::Orders() const {
  std::vector<std::vector<Call>> orders;
  Random random;
  for (int number = 0; number < kOrdersTried; ++number) {
    std::vector<Call> order = OrderNumber(number, random);
    if (std::ranges::count(orders, order) == 0) orders.push_back(std::move(order));
  }
  return orders;
}

// The first two go by the returns, with and without what may be lost. The others are random.
std::vector<Call> CallsMade::OrderNumber(int number, Random& random) const {
  std::vector<std::pair<size_t, Call>> timed;
  for (const Update& update : updates_) {
    if (update.may_be_lost && (number < 2 ? number == 1 : random.OneIn(2))) continue;
    timed.emplace_back(update.end - (number < 2 ? 0 : random.Below(update.end - update.begin + 1)),
                       update.call);
  }
  std::ranges::stable_sort(timed, {}, &std::pair<size_t, Call>::first);
  std::vector<Call> order;
  order.reserve(timed.size() + 1);
  for (const auto& [time, call] : timed) order.push_back(call);
  if (failed_) order.push_back(*failed_);
  return order;
}

}  // namespace crashline::fuzz
