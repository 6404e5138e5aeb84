#ifndef CRASHLINE_HARNESS_ENGINE_ERA_RECORD_H_
#define CRASHLINE_HARNESS_ENGINE_ERA_RECORD_H_

#include <array>
#include <cstdint>
#include <vector>

#include "harness/scenario/mends.h"
#include "harness/scenario/scenario.h"
#include "oracles/checker/history.h"
#include "shadow_pm/log/crash_image.h"
#include "shadow_pm/log/persist_log.h"

namespace crashline::harness {

// A position in an era: so many events of its log and of its history are past.
struct Moment {
  uint32_t log_events = 0;
  uint32_t history_events = 0;

  // The two sequences interleave in one way only, so the sum is enough.
  uint64_t number() const { return uint64_t{log_events} + history_events; }
};

constexpr uint64_t HashOf(const Call& call) {
  return Mix(call.args[0] * kGoldenRatio + call.operation, call.args[1]);
}

// What one era did: its history and its persist log, in step.
class EraRecord {
 public:
  struct Entry {
    oracle::HistoryEvent event;
    uint32_t log_events;  // How many came before it.
    uint64_t hash_after;
  };

  struct Position {
    shadow::PersistLog::Position log;
    size_t history;
    std::array<uint64_t, 8> returned;
  };

  // If `is_local`, only the order of calls on one key matters.
  EraRecord(shadow::PersistLog log, bool is_local) : log_(std::move(log)), is_local_(is_local) {}

  // Starts again, with the stores that `earlier` left uncertain, if it is given.
  void Reset(const shadow::PersistLog* earlier);
  Position position() const { return {log_.position(), history_.size(), returned_}; }
  void CutTo(const Position& position) {
    log_.CutTo(position.log);
    history_.resize(position.history);
    returned_ = position.returned;
  }
  // `index` counts the thread's calls.
  void Add(const oracle::HistoryEvent& event, uint32_t index);

  // Between two of these the images only grow in number and the oracle only
  // gets stricter, so a crash that fails anywhere fails at the next one. They
  // are the moments before each write-back and each call, and the end.
  const std::vector<Moment>& FindCrashPoints(const Mends& mends);
  // Thins those out: of each run of a loop, the ends stay, and a few between.
  const std::vector<Moment>& SampleCrashPoints(Random& random);
  // Of the last store before the moment; null if the era has made none.
  const Place* PlaceBefore(Moment moment) const;
  // The nearest moment at which a crash can fall.
  Moment MomentOf(uint64_t number) const;
  Moment end() const {
    return {static_cast<uint32_t>(log_.events().size()), static_cast<uint32_t>(history_.size())};
  }

  // Equal for two histories that the oracle cannot tell apart.
  uint64_t HistoryHash(size_t events) const {
    return events == 0 ? 0 : history_[events - 1].hash_after;
  }

  shadow::PersistLog& log() { return log_; }
  const shadow::PersistLog& log() const { return log_; }
  const std::vector<Entry>& history() const { return history_; }
  // How many pieces of the log's stores, and how many of its events, are from before the era.
  size_t inherited_stores() const { return inherited_stores_; }
  size_t inherited_events() const { return inherited_events_; }

 private:
  // Whether the event is a change to files that follows another of the same call.
  bool IsWithinCall(size_t event) const;

  shadow::PersistLog log_;
  bool is_local_;
  size_t inherited_stores_ = 0;
  size_t inherited_events_ = 0;
  std::vector<Entry> history_;
  std::array<uint64_t, 8> returned_ = {};  // A hash of the calls that have, by key.
  std::vector<Moment> crash_points_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_ERA_RECORD_H_
