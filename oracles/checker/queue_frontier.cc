#include "oracles/checker/queue_frontier.h"

#include <algorithm>
#include <utility>

#include "absl/hash/hash.h"
#include "base/assertions.h"

namespace crashline::oracle {
namespace {

// Dequeues that never return are all alike, so they are spent in order.
Explanation Spending(Explanation explanation, State after) {
  explanation.state = std::move(after);
  explanation.spent.push_back(explanation.spent.size());
  return explanation;
}

std::vector<Result> ResultsOfDequeue(const Enqueues& enqueues, const States& states) {
  std::vector<Result> results;
  for (const State& state : states) {
    enqueues.ForEachDequeue(state, Result(),
                            [&](Result result, const State&) { AddIfNew(result, results); });
  }
  std::sort(results.begin(), results.end(), [](Result a, Result b) {
    return std::pair(a.kind(), a.value()) < std::pair(b.kind(), b.value());
  });
  return results;
}

}  // namespace

QueueFrontier::QueueFrontier(uint32_t enqueue) : enqueue_(enqueue) {
  explanations_.emplace_back().state = Enqueues::Initial();
}

void QueueFrontier::Invoke(uint32_t thread, const Call& call, Outlook outlook) {
  survivors_.clear();
  if (call.operation == enqueue_) {
    const uint32_t number = enqueues_.Begin(call.args[0], outlook.never_returns);
    if (!outlook.never_returns) enqueuers_.push_back({thread, number});
  } else if (outlook.never_returns) {
    ++abandoned_dequeues_;
  } else {
    dequeuers_.push_back({thread, outlook.result});
  }
}

bool QueueFrontier::Return(uint32_t thread, Result result) {
  survivors_.clear();
  if (const Enqueuer* enqueuer = FindEnqueuer(thread)) {
    if (!result.AgreesWith(Result::Null())) return false;
    EndEnqueue(enqueuer);
    return true;
  }
  ExplanationSet all;
  Close(all, thread);
  if (!all.KeepAfterReturn(thread, result, explanations_)) return false;
  const auto* const dequeuer = std::ranges::find(dequeuers_, thread, &Dequeuer::thread);
  CRASHLINE_ASSERT(dequeuer != dequeuers_.end());
  dequeuers_.erase(dequeuer);
  return true;
}

const QueueFrontier::Enqueuer* QueueFrontier::FindEnqueuer(uint32_t thread) const {
  const auto* found = std::find_if(enqueuers_.begin(), enqueuers_.end(),
                                   [&](const Enqueuer& each) { return each.thread == thread; });
  return found == enqueuers_.end() ? nullptr : found;
}

// This may be a running dequeue's last chance to find the queue empty. One that
// takes a value loses nothing by waiting.
void QueueFrontier::EndEnqueue(const Enqueuer* enqueuer) {
  const bool may_find_empty = std::any_of(
      dequeuers_.begin(), dequeuers_.end(),
      [](const Dequeuer& each) { return each.known_result.AgreesWith(Result::Null()); });
  if (may_find_empty) {
    ExplanationSet all;
    Close(all, kNoThread);
    ExplanationSet kept;
    for (Explanation& explanation : explanations_) Add(std::move(explanation), kept);
    all.ForEach([&](const Explanation& explanation) {
      if (enqueues_.HasNoneThatEnded(explanation.state)) kept.Add(explanation);
    });
    explanations_.clear();
    kept.ForEach([&](const Explanation& explanation) { explanations_.push_back(explanation); });
  }
  enqueues_.End(enqueuer->number);
  enqueuers_.erase(enqueuer);
}

void QueueFrontier::Crash() {
  const States& survivors = Survivors();
  explanations_.clear();
  for (const State& state : survivors) explanations_.emplace_back().state = state;
  enqueues_.CutOff();
  enqueuers_.clear();
  dequeuers_.clear();
  abandoned_dequeues_ = 0;
}

std::vector<Result> QueueFrontier::AllowedResults(uint32_t thread) const {
  if (FindEnqueuer(thread) != nullptr) return {Result::Null()};
  ExplanationSet all;
  Close(all, thread);
  return all.ResultsOf(thread);
}

std::optional<Refusal> QueueFrontier::JudgeProbe(absl::Span<const Completed> probe) {
  States states = Survivors();
  States next;
  Enqueues enqueues = enqueues_;
  enqueues.CutOff();
  for (size_t index = 0; index < probe.size(); ++index) {
    const auto& [call, result] = probe[index];
    if (call.operation == enqueue_) {
      if (!result.AgreesWith(Result::Null())) return Refusal{index, {Result::Null()}};
      enqueues.End(enqueues.Begin(call.args[0], /*never_returns=*/false));
      continue;
    }
    next.clear();
    for (const State& state : states)
      enqueues.ForEachDequeue(state, result,
                              [&](Result, State after) { next.push_back(std::move(after)); });
    if (next.empty()) return Refusal{index, ResultsOfDequeue(enqueues, states)};
    SortAndMerge(next);
    states.swap(next);
  }
  return std::nullopt;
}

uint64_t QueueFrontier::HashSurvivors() {
  Enqueues enqueues = enqueues_;
  enqueues.CutOff();
  absl::InlinedVector<uint64_t, 8> hashes;
  for (const State& state : Survivors()) hashes.push_back(enqueues.Hash(state));
  SortAndMerge(hashes);
  return absl::HashOf(hashes);
}

void QueueFrontier::Close(ExplanationSet& all, uint32_t until) const {
  for (const Explanation& explanation : explanations_) Add(explanation, all);
  for (size_t i = 0; i < all.size() && !all.is_full(); ++i) {
    if (all.Get(i) == nullptr || all.Get(i)->FindEffect(until) != nullptr) continue;
    const Explanation from = *all.Get(i);
    for (const Dequeuer& dequeuer : dequeuers_) {
      if (from.FindEffect(dequeuer.thread) != nullptr) continue;
      enqueues_.ForEachDequeue(from.state, dequeuer.known_result, [&](Result result, State after) {
        Explanation to = from;
        to.state = std::move(after);
        to.AddEffect(dequeuer.thread, result);
        Add(std::move(to), all);
      });
    }
    if (from.spent.size() == abandoned_dequeues_) continue;
    enqueues_.ForEachUnseenDequeue(
        from.state, [&](State after) { Add(Spending(from, std::move(after)), all); });
  }
  overflowed_ |= all.is_full();
}

// A dequeue that is known to find the queue empty loses nothing by going as soon as it fits.
void QueueFrontier::Add(Explanation explanation, ExplanationSet& all) const {
  for (const Dequeuer& dequeuer : dequeuers_) {
    if (dequeuer.known_result == Result::Null() &&
        explanation.FindEffect(dequeuer.thread) == nullptr &&
        enqueues_.HasNoneThatEnded(explanation.state))
      explanation.AddEffect(dequeuer.thread, Result::Null());
  }
  all.Add(std::move(explanation));
}

// After a crash it does not matter which dequeue took what, only how many may have.
const States& QueueFrontier::Survivors() {
  if (!survivors_.empty()) return survivors_;
  const size_t cut_off = dequeuers_.size() + abandoned_dequeues_;
  ExplanationSet all;
  for (const Explanation& explanation : explanations_) {
    Explanation start = explanation;
    for (; !start.effects.empty(); start.effects.pop_back())
      start.spent.push_back(start.spent.size());
    all.Add(std::move(start));
  }
  for (size_t i = 0; i < all.size() && !all.is_full(); ++i) {
    if (all.Get(i) == nullptr || all.Get(i)->spent.size() == cut_off) continue;
    const Explanation from = *all.Get(i);
    enqueues_.ForEachUnseenDequeue(from.state,
                                   [&](State after) { all.Add(Spending(from, std::move(after))); });
  }
  overflowed_ |= all.is_full();
  all.ForEach([&](const Explanation& explanation) { survivors_.push_back(explanation.state); });
  return survivors_;
}

}  // namespace crashline::oracle
