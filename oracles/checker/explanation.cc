#include "oracles/checker/explanation.h"

#include <algorithm>
#include <utility>

#include "absl/hash/hash.h"

namespace crashline::oracle {
namespace {

constexpr size_t kUnindexedMembers = 16;

size_t HashApartFromSpent(const Explanation& explanation) {
  size_t hash = absl::HashOf(explanation.state, explanation.persisted.value_or(State()));
  for (const Explanation::Effect& effect : explanation.effects) {
    hash = absl::HashOf(hash, effect.thread, effect.result.value());
  }
  return hash;
}

bool SpentNoMore(const Explanation& a, const Explanation& b) {
  return std::includes(b.spent.begin(), b.spent.end(), a.spent.begin(), a.spent.end());
}

}  // namespace

const Explanation::Effect* Explanation::FindEffect(uint32_t thread) const {
  for (const Effect& effect : effects) {
    if (effect.thread == thread) return &effect;
  }
  return nullptr;
}

void Explanation::AddEffect(uint32_t thread, Result result) {
  const auto is_later = [thread](const Effect& effect) { return effect.thread > thread; };
  effects.insert(std::find_if(effects.begin(), effects.end(), is_later), {thread, result});
}

void ExplanationSet::Add(Explanation explanation) {
  if (members_.size() < kUnindexedMembers) {
    for (Member& member : members_) {
      if (IsCoveredBy(explanation, member)) return;
    }
  } else {
    if (index_.empty()) {
      for (uint32_t i = 0; i < members_.size(); ++i)
        index_[HashApartFromSpent(members_[i].explanation)].push_back(i);
    }
    auto& alike = index_[HashApartFromSpent(explanation)];
    for (const uint32_t i : alike) {
      if (IsCoveredBy(explanation, members_[i])) return;
    }
    alike.push_back(members_.size());
  }
  members_.push_back({std::move(explanation)});
}

std::vector<Result> ExplanationSet::ResultsOf(uint32_t thread) const {
  std::vector<Result> results;
  ForEach([&](const Explanation& explanation) {
    if (const auto* effect = explanation.FindEffect(thread)) AddIfNew(effect->result, results);
  });
  return results;
}

bool ExplanationSet::KeepAfterReturn(uint32_t thread, Result result, Explanations& kept) const {
  ExplanationSet agreeing;
  ForEach([&](const Explanation& explanation) {
    const Explanation::Effect* effect = explanation.FindEffect(thread);
    if (effect == nullptr || !effect->result.AgreesWith(result)) return;
    Explanation next = explanation;
    next.effects.erase(next.effects.begin() + (effect - explanation.effects.data()));
    agreeing.Add(std::move(next));
  });
  if (agreeing.size() == 0) return false;
  kept.clear();
  agreeing.ForEach([&](const Explanation& explanation) { kept.push_back(explanation); });
  return true;
}

// Drops `member` if it is the other way round.
bool ExplanationSet::IsCoveredBy(const Explanation& explanation, Member& member) {
  const Explanation& other = member.explanation;
  if (member.dropped || other.state != explanation.state || other.effects != explanation.effects ||
      other.persisted != explanation.persisted) {
    return false;
  }
  if (SpentNoMore(other, explanation)) return true;
  member.dropped = SpentNoMore(explanation, other);
  return false;
}

}  // namespace crashline::oracle
