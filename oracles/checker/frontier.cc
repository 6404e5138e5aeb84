#include "oracles/checker/frontier.h"

#include <algorithm>
#include <utility>

#include "absl/hash/hash.h"
#include "base/assertions.h"

namespace crashline::oracle {

Frontier::Frontier(const Spec& spec, Criterion criterion, State initial)
    : spec_(&spec), criterion_(criterion) {
  explanations_.emplace_back().state = std::move(initial);
}

void Frontier::Invoke(uint32_t thread, const Call& call, Outlook outlook) {
  if (!outlook.never_returns) {
    running_.push_back({thread, call, outlook.result, outlook.may_be_cut_off});
  } else if (!spec_->OnlyReads(call, Result())) {
    abandoned_.push_back(call);
  }
}

bool Frontier::Return(uint32_t thread, Result result) {
  auto* const call = std::find_if(running_.begin(), running_.end(),
                                  [&](const Running& each) { return each.thread == thread; });
  CRASHLINE_ASSERT(call != running_.end());
  if (HasOneCallInOneState()) {
    State state = explanations_[0].state;
    if (!spec_->Apply(call->call, state).AgreesWith(result)) return false;
    if (state != explanations_[0].state) ++narrowings_, explanations_[0].state = std::move(state);
    running_.pop_back();
    return true;
  }

  ExplanationSet all;
  Close(all, thread);
  if (!all.KeepAfterReturn(thread, result, explanations_)) return false;
  running_.erase(call);
  ++narrowings_;
  return true;
}

void Frontier::Crash() {
  if (criterion_ == Criterion::kDurableLate) return AbandonRunning();
  const States survivors = Survivors();
  running_.clear();
  abandoned_.clear();
  explanations_.clear();
  for (const State& state : survivors) explanations_.emplace_back().state = state;
}

void Frontier::AbandonRunning() {
  for (const Running& call : std::exchange(running_, {})) {
    if (spec_->OnlyReads(call.call, Result())) continue;
    for (Explanation& explanation : explanations_) {
      if (explanation.FindEffect(call.thread) != nullptr)
        explanation.spent.push_back(abandoned_.size());
    }
    abandoned_.push_back(call.call);
  }
  ExplanationSet distinct;
  for (Explanation& explanation : std::exchange(explanations_, {})) {
    explanation.effects.clear();
    distinct.Add(std::move(explanation));
  }
  distinct.ForEach(
      [this](const Explanation& explanation) { explanations_.push_back(explanation); });
}

uint64_t Frontier::HashLateSurvivors() const {
  Frontier crashed = *this;
  crashed.Crash();
  uint64_t hash = 0;
  for (const Explanation& explanation : crashed.explanations_) {
    uint64_t unspent = 0;
    for (uint32_t index = 0; index < crashed.abandoned_.size(); ++index) {
      const Call& call = crashed.abandoned_[index];
      if (!std::ranges::binary_search(explanation.spent, index))
        unspent += absl::HashOf(call.operation, call.args[0], call.args[1]);
    }
    hash += absl::HashOf(explanation.state, unspent);
  }
  return hash;
}

uint64_t Frontier::HashProspects() const {
  const auto hash_of = [](const Call& call) {
    return absl::HashOf(call.operation, call.args[0], call.args[1]);
  };
  uint64_t hash = 0;
  for (const Call& call : abandoned_) hash = absl::HashOf(hash, hash_of(call));
  for (const Running& call : running_) hash += absl::HashOf(call.thread, hash_of(call.call));
  ExplanationSet all;
  Close(all, kNoThread);
  all.ForEach([&hash](const Explanation& explanation) {
    uint64_t own = absl::HashOf(explanation.state, explanation.persisted.has_value(),
                                explanation.persisted.value_or(State()), explanation.spent);
    for (const auto& [thread, result] : explanation.effects)
      own = absl::HashOf(own, thread, result.kind(), result.value());
    hash += own;
  });
  return hash;
}

void Frontier::Narrow(absl::FunctionRef<bool(State state)> fits) {
  Explanations kept;
  for (const Explanation& explanation : explanations_) {
    if (fits(explanation.state)) kept.push_back(explanation);
  }
  if (!kept.empty()) explanations_ = std::move(kept);
}

States Frontier::Survivors() const { return Collect(/*after_crash=*/true); }

States Frontier::Current() const { return Collect(/*after_crash=*/false); }

std::vector<Result> Frontier::AllowedResults(uint32_t thread) const {
  ExplanationSet all;
  Close(all, thread);
  return all.ResultsOf(thread);
}

void Frontier::Close(ExplanationSet& all, uint32_t until) const {
  for (Explanation explanation : explanations_) {
    LinearizeReads(explanation);
    all.Add(std::move(explanation));
  }
  for (size_t i = 0; i < all.size(); ++i) {
    if (all.is_full()) {
      overflowed_ = true;
      return;
    }
    if (all.Get(i) == nullptr || all.Get(i)->FindEffect(until) != nullptr) continue;
    const Explanation from = *all.Get(i);
    for (const Running& call : running_) {
      // Where a call only read, it may as well not have been linearized yet.
      const Explanation::Effect* effect = from.FindEffect(call.thread);
      if (effect != nullptr && !(call.may_be_cut_off && effect->result == call.known_result &&
                                 spec_->OnlyReads(call.call, call.known_result)))
        continue;
      // Persisting cannot have stopped before a sync.
      if (from.persisted.has_value() && spec_->IsSync(call.call)) continue;
      State state = from.state;
      const Result result = spec_->Apply(call.call, state);
      // With a result that it will not have, it matters only if a crash keeps its change.
      if ((effect != nullptr || !result.AgreesWith(call.known_result)) &&
          (!call.may_be_cut_off || state == from.state))
        continue;
      Explanation to = from;
      to.state = std::move(state);
      if (effect != nullptr) to.effects.erase(to.effects.begin() + (effect - from.effects.data()));
      to.AddEffect(call.thread, result);
      AddStep(from, std::move(to), all);
    }
    for (uint32_t call = 0; call < abandoned_.size(); ++call) {
      const auto is_unspent = [&from](uint32_t index) {
        return !std::binary_search(from.spent.begin(), from.spent.end(), index);
      };
      if (!is_unspent(call)) continue;
      // Of equal calls, it is enough to try the first that is left.
      bool has_twin = false;
      for (uint32_t earlier = 0; earlier < call && !has_twin; ++earlier) {
        has_twin = abandoned_[earlier] == abandoned_[call] && is_unspent(earlier);
      }
      if (has_twin) continue;
      Explanation to = from;
      spec_->Apply(abandoned_[call], to.state);
      if (to.state == from.state) continue;
      to.spent.insert(std::lower_bound(to.spent.begin(), to.spent.end(), call), call);
      AddStep(from, std::move(to), all);
    }
  }
}

void Frontier::AddStep(const Explanation& from, Explanation to, ExplanationSet& all) const {
  LinearizeReads(to);
  if (criterion_ == Criterion::kBuffered && !to.persisted.has_value() && to.state != from.state) {
    Explanation lagging = to;
    lagging.persisted = from.state;
    all.Add(std::move(lagging));
  }
  all.Add(std::move(to));
}

// A read whose result is known loses nothing by going as soon as it fits.
void Frontier::LinearizeReads(Explanation& explanation) const {
  for (const Running& call : running_) {
    if (call.known_result.kind() == Result::Kind::kUnknown ||
        !spec_->OnlyReads(call.call, call.known_result) ||
        explanation.FindEffect(call.thread) != nullptr) {
      continue;
    }
    State state = explanation.state;
    if (spec_->Apply(call.call, state) == call.known_result)
      explanation.AddEffect(call.thread, call.known_result);
  }
}

States Frontier::Collect(bool after_crash) const {
  if (at_rest() && explanations_.size() == 1) return {explanations_[0].state};
  if (HasOneCallInOneState() &&
      (running_[0].may_be_cut_off || running_[0].known_result == Result())) {
    States states(2, explanations_[0].state);
    spec_->Apply(running_[0].call, states[1]);
    SortAndMerge(states);
    return states;
  }
  ExplanationSet all;
  Close(all, kNoThread);
  States states;
  all.ForEach([&](const Explanation& explanation) {
    states.push_back(after_crash ? explanation.persisted.value_or(explanation.state)
                                 : explanation.state);
  });
  SortAndMerge(states);
  return states;
}

}  // namespace crashline::oracle
