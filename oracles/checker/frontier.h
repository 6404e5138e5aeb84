// Just-in-time linearization (Lowe, "Testing for linearizability", 2017), as a
// forward search: it keeps every way in which the history so far can be
// explained, and linearizes calls only when a return or a crash forces it to.
// So all crash points of an era share the work on their common prefix.

#ifndef CRASHLINE_ORACLES_CHECKER_FRONTIER_H_
#define CRASHLINE_ORACLES_CHECKER_FRONTIER_H_

#include <cstdint>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/functional/function_ref.h"
#include "oracles/checker/explanation.h"
#include "oracles/checker/history.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {

enum class Criterion : uint8_t {
  kDurable,      // Every call that returned survives a crash.
  kBuffered,     // Some prefix of the era's linearization survives.
  kDurableLate,  // As kDurable, but a call that a crash cuts off may take effect at any later time.
};

class Frontier {
 public:
  Frontier(const Spec& spec, Criterion criterion) : Frontier(spec, criterion, spec.Initial()) {}
  Frontier(const Spec& spec, Criterion criterion, State initial);

  void Invoke(uint32_t thread, const Call& call, Outlook outlook = {});
  // False, with nothing changed, if no explanation gives the call this result.
  bool Return(uint32_t thread, Result result);
  void Crash();

  // The states that a crash now may leave.
  States Survivors() const;
  // Equal for two that allow the same after a crash now, under kDurableLate.
  uint64_t HashLateSurvivors() const;
  // Equal for two that judge alike whatever comes next.
  uint64_t HashProspects() const;
  // Drops the explanations whose state does not fit, unless that is all of them.
  void Narrow(absl::FunctionRef<bool(State state)> fits);
  // The states that the calls so far may have led to.
  States Current() const;
  // The results that the thread's call may have.
  std::vector<Result> AllowedResults(uint32_t thread) const;

  // It grows with each return that may have left a crash fewer states.
  uint64_t narrowings() const { return narrowings_; }
  bool at_rest() const {
    return running_.empty() && abandoned_.empty() && criterion_ != Criterion::kBuffered;
  }
  // Past ExplanationSet's capacity a refusal means nothing.
  bool overflowed() const { return overflowed_; }

 private:
  struct Running {
    uint32_t thread;
    Call call;
    Result known_result;
    bool may_be_cut_off;
  };

  bool HasOneCallInOneState() const {
    return running_.size() == 1 && explanations_.size() == 1 && abandoned_.empty() &&
           criterion_ != Criterion::kBuffered && explanations_[0].effects.empty();
  }
  // Adds to `all` what follows from its members by linearizing pending calls.
  // It does not go on from one in which `until`'s call has taken effect.
  void Close(ExplanationSet& all, uint32_t until) const;
  void AddStep(const Explanation& from, Explanation to, ExplanationSet& all) const;
  void AbandonRunning();
  void LinearizeReads(Explanation& explanation) const;
  States Collect(bool after_crash) const;

  const Spec* spec_;
  Criterion criterion_;
  absl::InlinedVector<Running, 2> running_;
  std::vector<Call> abandoned_;  // Calls that are known never to return.
  Explanations explanations_;
  uint64_t narrowings_ = 0;
  mutable bool overflowed_ = false;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_CHECKER_FRONTIER_H_
