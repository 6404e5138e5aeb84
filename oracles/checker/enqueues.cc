#include "oracles/checker/enqueues.h"

#include <algorithm>

#include "absl/hash/hash.h"

namespace crashline::oracle {

uint32_t Enqueues::Begin(uint64_t value, bool never_returns) {
  all_.push_back({.value = value, .is_optional = never_returns});
  return size() - 1;
}

void Enqueues::End(uint32_t number) { all_[number].first_follower = size(); }

void Enqueues::CutOff() {
  for (; first_of_era_ < size(); ++first_of_era_) {
    if (all_[first_of_era_].has_returned()) continue;
    all_[first_of_era_].is_optional = true;
    End(first_of_era_);
  }
}

template <typename Visit>
void Enqueues::Scan(const State& state, Visit visit) const {
  for (size_t i = 1; i < state.size(); ++i) {
    if (!visit(static_cast<uint32_t>(state[i]))) return;
  }
  for (auto number = static_cast<uint32_t>(state[0]); number < size(); ++number) {
    if (!visit(number)) return;
  }
}

bool Enqueues::ForEachFront(const State& state, absl::FunctionRef<void(uint32_t)> visit) const {
  uint32_t first_behind = kNone;
  Scan(state, [&](uint32_t number) {
    if (number >= first_behind) return false;
    if (all_[number].has_returned())
      first_behind = std::min(first_behind, all_[number].first_follower);
    visit(number);
    return true;
  });
  return first_behind == kNone;
}

// The optional ones that precede it go too: they did nothing. With size() for a
// number, that is what a dequeue leaves that finds the queue empty.
State Enqueues::Without(const State& state, uint32_t number) const {
  State after = {std::max<uint64_t>(state[0], std::min(number + 1, size()))};
  Scan(state, [&](uint32_t other) {
    if (other >= after[0]) return false;
    if (other != number && all_[other].first_follower > number) after.push_back(other);
    return true;
  });
  // Equal states must have equal words.
  for (; after.size() > 1 && after.back() + 1 == after[0]; after.pop_back()) --after[0];
  return after;
}

void Enqueues::ForEachDequeue(const State& state, Result wanted, Visitor visit) const {
  absl::InlinedVector<Enqueue, 4> optional;
  const bool may_be_empty = ForEachFront(state, [&](uint32_t number) {
    const Enqueue& enqueue = all_[number];
    if (!wanted.AgreesWith(Result::Number(enqueue.value))) return;
    if (enqueue.is_optional) {
      // Of equal ones, it is enough to try the first.
      if (std::find(optional.begin(), optional.end(), enqueue) != optional.end()) return;
      optional.push_back(enqueue);
    }
    visit(Result::Number(enqueue.value), Without(state, number));
  });
  if (may_be_empty && wanted.AgreesWith(Result::Null()))
    visit(Result::Null(), Without(state, size()));
}

// A value whose enqueue has not returned stands in nobody's way.
void Enqueues::ForEachUnseenDequeue(const State& state,
                                    absl::FunctionRef<void(State)> visit) const {
  ForEachFront(state, [&](uint32_t number) {
    if (all_[number].has_returned()) visit(Without(state, number));
  });
}

bool Enqueues::HasNoneThatEnded(const State& state) const {
  bool has_none = true;
  Scan(state, [&](uint32_t number) { return has_none = all_[number].first_follower == kNone; });
  return has_none;
}

// In an order of intervals, how many precede and follow each tells the whole order.
uint64_t Enqueues::Hash(const State& state) const {
  absl::InlinedVector<uint32_t, 16> begins;
  absl::InlinedVector<uint32_t, 16> ends;
  Scan(state, [&](uint32_t number) {
    begins.push_back(number);
    ends.push_back(all_[number].first_follower);
    return true;
  });
  std::sort(ends.begin(), ends.end());
  absl::InlinedVector<uint64_t, 16> hashes;
  for (const uint32_t number : begins) {
    const Enqueue& enqueue = all_[number];
    const auto before = std::upper_bound(ends.begin(), ends.end(), number) - ends.begin();
    const auto after =
        begins.end() - std::lower_bound(begins.begin(), begins.end(), enqueue.first_follower);
    hashes.push_back(absl::HashOf(enqueue.value, enqueue.has_returned(), before, after));
  }
  std::sort(hashes.begin(), hashes.end());
  return absl::HashOf(hashes);
}

}  // namespace crashline::oracle
