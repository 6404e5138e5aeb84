// Follows a run's events, and tells where an insertion would have executed. It mirrors
// harness/process/steps/inserter.h.

#ifndef CRASHLINE_FUZZ_PLACEMENTS_REPAIR_OPENINGS_H_
#define CRASHLINE_FUZZ_PLACEMENTS_REPAIR_OPENINGS_H_

#include <array>
#include <map>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "harness/process/steps/inserter.h"
#include "harness/scenario/settings.h"

namespace crashline::fuzz {

// Numbers the points and the insertions that a search has met.
class Candidates {
 public:
  using Action = harness::Insertion::Action;

  using Which = harness::Insertion::Touch::Which;

  static constexpr int kNoTouch = -1;

  Candidates(const harness::Settings& settings, bool looks_back)
      : target_(*settings.target),
        fences_flushes_(settings.model->rules().clflush_needs_fence &&
                        !settings.Storage().data_needs_sync()),
        looks_back_(looks_back) {}

  int FencesPerFlush() const { return static_cast<int>(fences_flushes_); }
  // Whether a flush may be of what a line touched last but one.
  bool looks_back() const { return looks_back_; }

  int NumberOf(const harness::Point& point);
  int NumberOf(Action action, int at, int touch = kNoTouch, Which which = Which::kLast);
  int size() const { return static_cast<int>(keys_.size()); }
  // Whether it runs only if its line was reached in one way.
  bool IsNarrow(int candidate) const { return points_[std::get<1>(keys_[candidate])].via != 0; }
  // Whether it is of its line's own step, however the line was reached.
  bool IsPlain(int candidate) const {
    return std::get<2>(keys_[candidate]) == kNoTouch && !IsNarrow(candidate);
  }
  harness::Insertion operator[](int candidate) const;

 private:
  using Key = std::tuple<Action, int, int, Which>;

  const harness::Target& target_;
  bool fences_flushes_;  // Each candidate flush then stands for a `persist`.
  bool looks_back_;
  std::vector<harness::Point> points_;
  absl::flat_hash_map<std::tuple<harness::Point::Kind, const Place*, uint32_t, uint32_t>, int>
      point_numbers_;
  std::vector<Key> keys_;
  absl::flat_hash_map<Key, int> numbers_;
};

// A thread passes a point.
struct Opening {
  int thread;
  harness::Point::Kind kind;
  int point;
  harness::Area own;  // Of persistent memory, or else empty.
  // Whether this event begins its instruction or call, which may have several.
  bool is_first;
  harness::Area pointee = {};
  int whole_line = point;  // The same point, however it was reached.

  bool is_before_its_step() const { return kind >= harness::Point::Kind::kBefore; }
};

class Openings {
 public:
  explicit Openings(Candidates& candidates) : candidates_(candidates) {}

  // `visit` is called while the thread's touches are as they would be at that opening.
  void Follow(const harness::Event& event, absl::FunctionRef<void(const Opening&)> visit);
  void EndRecovery(absl::FunctionRef<void(const Opening&)> visit);
  // Each flush that could go there, with its bytes. `wanted` spares numbering the others.
  void ForEachFlush(const Opening& opening, absl::FunctionRef<bool(harness::Area)> wanted,
                    absl::FunctionRef<void(int candidate, harness::Area)> visit);

 private:
  struct Thread {
    std::map<int, harness::Touched> touched;  // By point.
    harness::Area store = {};                 // Of the last one, as far as it has got.
    uint64_t first_serial = 0;
    bool is_in_locked = false;  // Its pieces come after a locked instruction's own event.
  };

  void FollowStep(const harness::Event& event, absl::FunctionRef<void(const Opening&)> visit);
  void FollowStore(const harness::Event& event, absl::FunctionRef<void(const Opening&)> visit);
  Opening Touch(const harness::Event& event, harness::Point::Kind kind, harness::Area bytes);

  Candidates& candidates_;
  std::array<Thread, shadow::kMaxThreads> threads_;
};

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_PLACEMENTS_REPAIR_OPENINGS_H_
