#ifndef CRASHLINE_HARNESS_ENGINE_ANNOTATIONS_H_
#define CRASHLINE_HARNESS_ENGINE_ANNOTATIONS_H_

#include <array>
#include <cstdint>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "harness/engine/chain.h"
#include "harness/process/steps/observer.h"
#include "oracles/pathway/execution.h"

namespace crashline::harness {

// Follows an era, and works out which step each Pathway annotation means.
class AnnotationRecorder final : public Observer {
 public:
  struct Change {
    oracle::Time time;
    shadow::Piece piece;
  };

  // The store that is a call's persistency point.
  struct LoggedPoint {
    shadow::CellId cell;
    uint32_t length;  // An image that keeps this many of the cell's stores has it.
  };

  explicit AnnotationRecorder(const Chain& chain) : chain_(chain) {}

  void Start();
  // Stops listening, and fills in the execution's calls.
  void Finish(oracle::Execution& execution);
  void OnEvent(const Event& event) override;
  bool watches_marks() const override { return true; }

  // Every visible store that changed anything but a stack.
  const std::vector<Change>& changes() const { return changes_; }
  const std::vector<LoggedPoint>& points() const { return points_; }  // By call.
  oracle::Time first_call_time() const { return calls_.empty() ? now_ + 1 : calls_[0].invoked; }
  // The time of the first step that a crash at this moment cuts off.
  oracle::Time TimeOf(Moment moment) const;
  // Of all that the conditions can tell apart in what has happened so far.
  uint64_t hash() const { return hash_; }

 private:
  static constexpr size_t kNoCall = SIZE_MAX;

  // A load has its time at once, and a store when it becomes visible.
  struct Access {
    oracle::Time time = oracle::kNoTime;
    uint32_t serial = 0;
  };

  struct ThreadState {
    size_t call = kNoCall;
    Access last = {};
    Access meant = {};  // By the annotation that is running.
    Access candidate = {};
  };

  struct Point {
    size_t call;
    Access access;
    bool is_persistency;
  };

  void OnMark(const Event& event);
  void OnVisible(const Event& event);
  void Resolve(const Point& point);
  // Notes where something happened among the linearization points.
  void Stamp(uint64_t what, uint64_t who) { hash_ += Mix(what, who, order_hash_); }

  const Chain& chain_;
  bool is_listening_ = false;
  oracle::Time now_ = 0;
  std::vector<uint64_t> moments_;  // By time.
  std::array<ThreadState, shadow::kMaxThreads> threads_;
  std::vector<oracle::AnnotatedCall> calls_;
  std::vector<uint64_t> identities_;  // By call; the same in every schedule.
  std::vector<Point> marked_;
  absl::flat_hash_map<uintptr_t, size_t> claims_;
  std::vector<oracle::Time> visible_at_;  // By serial.
  std::vector<Change> changes_;
  std::vector<LoggedPoint> points_;
  uint64_t order_hash_ = 0;
  uint64_t hash_ = 0;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_ANNOTATIONS_H_
