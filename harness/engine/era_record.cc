#include "harness/engine/era_record.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "harness/process/memory/address_space.h"

namespace crashline::harness {

using Kind = oracle::HistoryEvent::Kind;

void EraRecord::Reset(const shadow::PersistLog* earlier) {
  earlier != nullptr ? log_.Continue(*earlier) : log_.Clear();
  inherited_stores_ = log_.stores().size();
  inherited_events_ = log_.events().size();
  history_.clear();
  returned_ = {};
}

void EraRecord::Add(const oracle::HistoryEvent& event, uint32_t index) {
  const Call& call = event.call;
  const uint64_t which = uint64_t{event.thread} << 32 | index;
  uint64_t& returned = returned_[is_local_ ? call.args[0] % returned_.size() : 0];
  const uint64_t hash =
      event.kind == Kind::kInvoke
          ? Mix(which + returned, call.args[0] * kGoldenRatio + call.operation, call.args[1])
          : Mix(~which * 4 + static_cast<int>(event.result.kind()), event.result.value());
  if (event.kind == Kind::kReturn) returned += hash;
  history_.push_back({event, end().log_events, HistoryHash(history_.size()) + hash});
}

const std::vector<Moment>& EraRecord::FindCrashPoints(const Mends& mends) {
  crash_points_.clear();
  Moment now = {static_cast<uint32_t>(inherited_events_), 0};
  bool has_news = true;
  const auto pass = [&](bool is_crash_point) {
    if (is_crash_point && has_news &&
        (mends.crashes_after.empty() || !mends.SkipsCrashAfter(PlaceBefore(now))))
      crash_points_.push_back(now);
    has_news = !is_crash_point;
  };
  while (now.number() < end().number()) {
    if (now.history_events < history_.size() &&
        history_[now.history_events].log_events == now.log_events) {
      pass(history_[now.history_events].event.kind == Kind::kInvoke);
      ++now.history_events;
    } else {
      const auto& [prefix, is_write_back, hash] = log_.events()[now.log_events];
      // A mended store is written back as it is made.
      const bool is_mended = !is_write_back && !mends.stores.empty() &&
                             mends.Keeps(log_.store(prefix.cell, prefix.length - 1).place);
      // A crash just after a change of the lists finds all that one just before it does.
      pass((is_write_back && !kLists.Contains(log_.cells()[prefix.cell].address) &&
            !log_.store(prefix.cell, prefix.length - 1).is_routine) ||
           (is_mended && !IsWithinCall(now.log_events)));
      has_news |= is_mended;
      ++now.log_events;
    }
  }
  pass(true);
  if (crash_points_.empty()) crash_points_.push_back(now);
  return crash_points_;
}

const std::vector<Moment>& EraRecord::SampleCrashPoints(Random& random) {
  constexpr size_t kFewPoints = 32;
  constexpr size_t kPointsBetween = 8;
  const size_t count = crash_points_.size();
  if (count <= kFewPoints) return crash_points_;
  // Points are alike if the same calls are under way, and the next event is of the same store.
  const auto kind_of = [this](Moment point) -> std::pair<uint32_t, const Place*> {
    if (point.log_events == log_.events().size()) return {point.history_events, nullptr};
    const shadow::Prefix next = log_.events()[point.log_events].prefix;
    return {point.history_events, log_.store(next.cell, next.length - 1).place};
  };
  absl::flat_hash_map<std::pair<uint32_t, const Place*>, std::pair<uint64_t, uint64_t>> ends;
  for (const Moment point : crash_points_)
    ends.try_emplace(kind_of(point), point.number(), 0).first->second.second = point.number();
  std::erase_if(crash_points_, [&](Moment point) {
    const auto [first, last] = ends[kind_of(point)];
    return point.number() != first && point.number() != last &&
           random.Below(count) >= kPointsBetween;
  });
  return crash_points_;
}

const Place* EraRecord::PlaceBefore(Moment moment) const {
  for (size_t index = moment.log_events; index-- > inherited_events_;) {
    const auto& [prefix, is_write_back, hash] = log_.events()[index];
    if (!is_write_back) return log_.store(prefix.cell, prefix.length - 1).place;
  }
  return nullptr;
}

Moment EraRecord::MomentOf(uint64_t number) const {
  number = std::clamp<uint64_t>(number, inherited_events_, end().number());
  uint32_t events = 0;
  while (events < history_.size() && history_[events].log_events + events < number) ++events;
  Moment moment = {static_cast<uint32_t>(number - events), events};
  while (IsWithinCall(moment.log_events)) --moment.log_events;
  return moment;
}

bool EraRecord::IsWithinCall(size_t event) const {
  if (event <= inherited_events_ || event >= log_.events().size()) return false;
  const auto& [prefix, is_write_back, hash] = log_.events()[event];
  return !is_write_back && !log_.events()[event - 1].is_write_back &&
         log_.store(prefix.cell, prefix.length - 1).shares_call;
}

}  // namespace crashline::harness
