#include "harness/explorer/prospects.h"

#include <algorithm>

namespace crashline::harness {
namespace {

constexpr size_t kMaxTransitions = size_t{1} << 20;

}  // namespace

void Prospects::Begin(const Workload& workload, bool keeps_history) {
  if (transitions_.size() > kMaxTransitions) transitions_.clear();
  endings_.resize(workload.size());
  uint64_t to_come = 0;
  for (size_t thread = 0; thread < workload.size(); ++thread) {
    std::vector<uint64_t>& endings = endings_[thread];
    endings.assign(workload[thread].size() + 1, thread);
    for (size_t index = workload[thread].size(); index-- > 0;)
      endings[index] = Mix(endings[index + 1], HashOf(workload[thread][index]));
    to_come += endings[0];
  }
  const std::optional<uint64_t> oracle =
      keeps_history ? std::nullopt : chain_.eras().current().checker_at_start.HashProspects();
  steps_.assign(1, {oracle.value_or(0), !oracle.has_value(), to_come, 0});
}

void Prospects::TakeStep() {
  using Kind = oracle::HistoryEvent::Kind;
  const size_t events = steps_.size();
  const std::vector<EraRecord::Entry>& history = chain_.eras().record().history();
  const oracle::HistoryEvent& event = history[events - 1].event;
  Step step = steps_.back();
  step.started |= Bit(static_cast<int>(event.thread));
  if (event.kind == Kind::kReturn) {
    const auto earlier = std::count_if(
        history.data(), history.data() + events - 1, [&event](const EraRecord::Entry& entry) {
          return entry.event.thread == event.thread && entry.event.kind == Kind::kReturn;
        });
    step.to_come += endings_[event.thread][earlier + 1] - endings_[event.thread][earlier];
  }
  if (!step.is_history) {
    const uint64_t what = event.kind == Kind::kInvoke
                              ? HashOf(event.call)
                              : Mix(event.result.value(), static_cast<int>(event.result.kind()));
    const auto [next, is_new] = transitions_.try_emplace(
        Mix(step.oracle + 2 * event.thread + static_cast<int>(event.kind), what));
    if (is_new) Runner::StepOutside([&, &hash = next->second] { hash = AskOracle(events); });
    step.oracle = next->second.value_or(0);
    step.is_history = !next->second.has_value();
  }
  if (step.is_history) step.oracle = chain_.eras().record().HistoryHash(events);
  steps_.push_back(step);
}

// None for an illegal history, which must not pass for any other.
std::optional<uint64_t> Prospects::AskOracle(size_t events) const {
  oracle::Checker checker = chain_.eras().current().checker_at_start;
  for (size_t index = 0; index < events; ++index) {
    if (!checker.Observe(chain_.eras().record().history()[index].event)) return std::nullopt;
  }
  return checker.HashProspects();
}

}  // namespace crashline::harness
