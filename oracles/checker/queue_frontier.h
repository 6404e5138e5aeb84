#ifndef CRASHLINE_ORACLES_CHECKER_QUEUE_FRONTIER_H_
#define CRASHLINE_ORACLES_CHECKER_QUEUE_FRONTIER_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/types/span.h"
#include "oracles/checker/enqueues.h"
#include "oracles/checker/explanation.h"
#include "oracles/checker/history.h"

namespace crashline::oracle {

// A Frontier for the queue under the durable criterion. It linearizes only the
// dequeues. A Frontier would keep each order of the enqueues that overlap until
// they are dequeued, which is exponential in the queue's length.
class QueueFrontier {
 public:
  // A call of any other operation than `enqueue` is a dequeue.
  explicit QueueFrontier(uint32_t enqueue);

  void Invoke(uint32_t thread, const Call& call, Outlook outlook);
  // False, with nothing changed, if no explanation gives the call this result.
  bool Return(uint32_t thread, Result result);
  void Crash();

  std::vector<Result> AllowedResults(uint32_t thread) const;
  // Judges calls that one thread would make after a crash now.
  std::optional<Refusal> JudgeProbe(absl::Span<const Completed> probe);
  // Equal only for two that allow the same after a crash now.
  uint64_t HashSurvivors();
  bool overflowed() const { return overflowed_; }

 private:
  struct Dequeuer {
    uint32_t thread;
    Result known_result;
  };

  struct Enqueuer {
    uint32_t thread;
    uint32_t number;
  };

  const Enqueuer* FindEnqueuer(uint32_t thread) const;
  void EndEnqueue(const Enqueuer* enqueuer);
  // As Frontier::Close.
  void Close(ExplanationSet& all, uint32_t until) const;
  void Add(Explanation explanation, ExplanationSet& all) const;
  const States& Survivors();

  uint32_t enqueue_;
  Enqueues enqueues_;
  absl::InlinedVector<Enqueuer, 4> enqueuers_;
  absl::InlinedVector<Dequeuer, 4> dequeuers_;
  size_t abandoned_dequeues_ = 0;
  Explanations explanations_;
  States survivors_;  // A cache; empty when out of date.
  mutable bool overflowed_ = false;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_CHECKER_QUEUE_FRONTIER_H_
