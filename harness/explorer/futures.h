#ifndef CRASHLINE_HARNESS_EXPLORER_FUTURES_H_
#define CRASHLINE_HARNESS_EXPLORER_FUTURES_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "harness/explorer/conflicts.h"
#include "shadow_pm/mix.h"

namespace crashline::harness {

// What may yet happen from a state. For each worker, it has what the other
// threads can access while that worker does not run, and what they can while
// its buffer does not drain.
class Future {
 public:
  explicit Future(size_t workers = 0, Footprint each = {}) : footprints_(2 * workers, each) {}

  size_t workers() const { return footprints_.size() / 2; }
  Footprint& WhileStopped(size_t worker) { return footprints_[2 * worker]; }
  Footprint& WhileUndrained(size_t worker) { return footprints_[2 * worker + 1]; }

  void Add(Footprint footprint, size_t by_thread) {
    for (size_t i = 0; i < footprints_.size(); ++i) {
      if (i / 2 != by_thread) footprints_[i] |= footprint;
    }
  }

  Future& operator|=(const Future& other) {
    for (size_t i = 0; i < footprints_.size(); ++i) footprints_[i] |= other.footprints_[i];
    return *this;
  }

  uint64_t Hash() const {
    uint64_t hash = 0;
    uint64_t salt = 0;
    for (const Footprint footprint : footprints_)
      hash += Mix(Mix(footprint.reads + (salt += kGoldenRatio)) + footprint.writes);
    return hash;
  }

 private:
  absl::InlinedVector<Footprint, 8> footprints_;
};

// The states that a search has reached, by their hashes, each with its future.
class VisitedStates {
 public:
  static constexpr uint32_t kNone = UINT32_MAX;

  struct Visited {
    const Future* future = nullptr;  // Null for a new state.
    bool is_open = false;            // It is not finished, so anything may follow from it.
    uint32_t state = kNone;          // The new state's number, if there was room for it.
  };

  void Clear(size_t workers) {
    states_.clear();
    future_of_.clear();
    indices_.clear();
    futures_.assign(1, Future(workers, Footprint::Anything()));
  }

  Visited Visit(uint64_t hash) {
    const auto number = static_cast<uint32_t>(future_of_.size());
    if (number == kMaxStates && !states_.contains(hash)) return {};
    const auto [entry, is_new] = states_.try_emplace(hash, number);
    if (is_new) return future_of_.push_back(0), Visited{.state = number};
    const uint32_t index = future_of_[entry->second];
    return {&futures_[index], index == 0};
  }

  void Finish(uint32_t state, const Future& future) {
    const auto [index, is_new] = indices_.try_emplace(future.Hash(), futures_.size());
    if (is_new) futures_.push_back(future);
    future_of_[state] = index->second;
  }

 private:
  // Past this the search goes on without remembering more, which only slows it.
  static constexpr size_t kMaxStates = size_t{28} << 20;

  absl::flat_hash_map<uint64_t, uint32_t, AlreadyMixed> states_;
  // Many states share a future.
  std::vector<uint32_t> future_of_;
  absl::flat_hash_map<uint64_t, uint32_t, AlreadyMixed> indices_;
  std::vector<Future> futures_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_EXPLORER_FUTURES_H_
