#include "fuzz/diagnosis/scout.h"

#include <algorithm>
#include <bit>
#include <map>

#include "fuzz/diagnosis/counters.h"

namespace crashline::fuzz {
namespace {

constexpr size_t kCallsPerFeature = 4;
// A feature that at most one call in so many has is rare.
constexpr uint32_t kRarity = 16;

enum FeatureKind : uint8_t { kEdge, kStores, kWriteBacks, kLeftDirty };

}  // namespace

harness::Verdict Scout::Follow(const harness::WarmUp& plan, uint32_t first, uint64_t most_work) {
  const harness::StepBudget& budget = chain_.process().budget;
  const uint64_t work_before = budget.work();
  ClearEdgeCounters();
  chain_.Scout(plan, [&](const harness::EraRecord& record) {
    if (const uint32_t call = chain_.eras().warm_up().calls() - 1; call >= first)
      Note(record, call);
    ClearEdgeCounters();
    return budget.work() - work_before < most_work;
  });
  return chain_.Conclude();
}

void Scout::Note(const harness::EraRecord& record, uint32_t call) {
  ++calls_noted_;
  features_.clear();
  const auto add = [this](FeatureKind kind, uint64_t value) {
    features_.push_back(value << 2 | kind);
  };
  ForEachCount(harness::EdgeCounters(), [&](size_t edge, uint8_t /*count*/) { add(kEdge, edge); });
  const shadow::PersistLog& log = record.log();
  const size_t write_backs =
      std::ranges::count(log.events(), true, &shadow::PersistLog::Event::is_write_back);
  add(kStores, std::bit_width(log.stores().size()));
  add(kWriteBacks, std::bit_width(write_backs));
  for (const shadow::PersistLog::Cell& cell : log.cells()) {
    if (cell.durable < cell.stores.size())
      add(kLeftDirty, reinterpret_cast<uintptr_t>(log.stores()[cell.stores.back()].place));
  }
  std::sort(features_.begin(), features_.end());
  features_.erase(std::unique(features_.begin(), features_.end()), features_.end());
  // Deleting takes many of the edges that inserting does, for other ends.
  const uint64_t phase = static_cast<uint64_t>(chain_.eras().warm_up().deletes != 0) << 63;
  for (const uint64_t feature : features_) NoteFeature(feature | phase, call);
}

void Scout::NoteFeature(uint64_t feature, uint32_t call) {
  Sightings& seen = sightings_[feature];
  if (++seen.count <= kCallsPerFeature) return seen.calls.push_back(call);
  if (const uint64_t slot = 1 + random_.Below(seen.count - 1); slot < kCallsPerFeature)
    seen.calls[slot] = call;
}

std::vector<Spot> Scout::Choose(size_t count, uint32_t end) const {
  // By call; lower is better. A first sighting comes before the later ones of a rare feature.
  std::map<uint32_t, std::pair<uint64_t, bool>> ranks;
  for (const auto& [feature, seen] : sightings_) {
    const bool is_rare = seen.count * kRarity <= calls_noted_;
    for (size_t index = 0; index < (is_rare ? seen.calls.size() : 1); ++index) {
      if (seen.calls[index] >= end) continue;
      const std::pair<uint64_t, bool> rank = {
          index == 0 ? std::bit_width(seen.count) : uint64_t{seen.count} * (index + 1), is_rare};
      auto& best = ranks.try_emplace(seen.calls[index], rank).first->second;
      best = {std::min(best.first, rank.first), best.second || is_rare};
    }
  }
  std::vector<std::pair<uint64_t, Spot>> ranked;
  ranked.reserve(ranks.size());
  for (const auto& [call, rank] : ranks) ranked.push_back({rank.first, {call, rank.second}});
  std::sort(ranked.begin(), ranked.end());
  std::vector<Spot> spots;
  for (size_t index = 0; index < std::min(count, ranked.size()); ++index)
    spots.push_back(ranked[index].second);
  std::sort(spots.begin(), spots.end());
  return spots;
}

}  // namespace crashline::fuzz
