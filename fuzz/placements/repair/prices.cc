#include "fuzz/placements/repair/prices.h"

#include <cmath>

#include "fuzz/cases/status_macros.h"
#include "fuzz/placements/costs.h"
#include "harness/engine/session.h"
#include "harness/process/host/deadline.h"

namespace crashline::fuzz {
namespace {

using harness::Area;
using harness::Event;
using Action = Candidates::Action;

// An insertion that these calls never run may still run under contention, and must be maintained.
constexpr double kWeightOfAny = 0.05;
constexpr double kWeightOfIntricate = 0.02;
constexpr double kWeightOfAwkward = 0.01;
// Where a write-back only lacks its fence, a second flush is the worse cure.
constexpr double kWeightOfFlush = 0.002;

class Counter final : public harness::Observer {
 public:
  Counter(Candidates& candidates, std::vector<uint64_t>& counts, size_t warm_up)
      : candidates_(candidates), openings_(candidates), counts_(counts), warm_up_(warm_up) {}

  uint64_t instructions() const { return instructions_; }

  void OnEvent(const Event& event) override {
    if (event.kind == Event::Kind::kInvoke) ++calls_;
    if (calls_ <= warm_up_) return;
    instructions_ += static_cast<int>(event.kind == Event::Kind::kPersist);
    Event placed = event;
    if (event.kind == Event::Kind::kLoad || event.kind == Event::Kind::kLocked)
      placed.place = harness::Process::current()->threads.running().UserPlace(event.place);
    openings_.Follow(placed, [this](const Opening& opening) {
      if (opening.is_first) CountAt(opening);
    });
  }

 private:
  void Add(int candidate, uint64_t count) {
    counts_.resize(candidates_.size());
    counts_[candidate] += count;
  }

  void CountAt(const Opening& opening) {
    if (opening.kind == harness::Point::Kind::kCall) {
      for (const Action sync : {Action::kFlush, Action::kSyncFolder})
        Add(candidates_.NumberOf(sync, opening.point), 1);
      return;
    }
    Add(candidates_.NumberOf(Action::kFence, opening.point), 1);
    openings_.ForEachFlush(
        opening, [](Area /*bytes*/) { return true; },
        [this](int candidate, Area bytes) {
          Add(candidate, 1 + candidates_.FencesPerFlush() +
                             (LineOf(bytes.end() - 1) - LineOf(bytes.begin)) / kLineBytes);
        });
  }

  Candidates& candidates_;
  Openings openings_;
  std::vector<uint64_t>& counts_;
  size_t warm_up_;
  size_t calls_ = 0;
  uint64_t instructions_ = 0;
};

}  // namespace

absl::Status Prices::Measure(const harness::Settings& settings, uint64_t seed) {
  harness::Settings unfilled = settings;
  unfilled.prefill = 0;
  const CostCalls calls = CallsForCost(*settings.target, kReadPercentOfRepair, seed);
  Counter counter(candidates_, counts_, calls.warm_up);
  ASSIGN_OR_RETURN(const auto session, harness::Session::Open(unfilled, &counter));
  // If the target has no room for all the calls, those that ran still tell cheap from dear.
  const absl::Status status = session->Run(calls.scenario).status();
  cost_as_written_ = static_cast<double>(counter.instructions()) / CostCalls::kCounted;
  return harness::IsTimeUp(status) ? status : absl::OkStatus();
}

void Prices::Extend() {
  counts_.resize(candidates_.size());
  for (int candidate = static_cast<int>(weights_.size()); candidate < candidates_.size();
       ++candidate) {
    double weight = kWeightOfAny + CostOf(candidate);
    if (candidates_.IsPlain(candidate)) {
      const harness::Insertion insertion = candidates_[candidate];
      if (!is_preferred_(insertion)) weight += kWeightOfAwkward;
      if (insertion.action() != Action::kFence) weight += kWeightOfFlush;
    } else {
      weight += kWeightOfIntricate;
    }
    weights_.push_back(weight);
  }
}

double Prices::CostOf(int candidate) const {
  return static_cast<double>(counts_[candidate]) / CostCalls::kCounted;
}

double Prices::CostWith(const std::vector<int>& choice) {
  Extend();
  double cost = cost_as_written_;
  for (const int candidate : choice) cost += CostOf(candidate);
  return cost;
}

std::vector<double> Prices::PlainWeights() {
  Extend();
  std::vector<double> weights = weights_;
  for (int candidate = 0; candidate < candidates_.size(); ++candidate) {
    if (!candidates_.IsPlain(candidate)) weights[candidate] = INFINITY;
  }
  return weights;
}

std::vector<double> Prices::AllWeights(double surcharge) {
  Extend();
  std::vector<double> weights = weights_;
  for (int candidate = 0; candidate < candidates_.size(); ++candidate)
    weights[candidate] += candidates_.IsNarrow(candidate) ? 2 * surcharge : surcharge;
  return weights;
}

}  // namespace crashline::fuzz
