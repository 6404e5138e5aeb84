#ifndef CRASHLINE_HARNESS_ENGINE_PROBE_H_
#define CRASHLINE_HARNESS_ENGINE_PROBE_H_

#include <cstdint>
#include <utility>
#include <vector>

#include "harness/engine/stamped_table.h"
#include "harness/scenario/scenario.h"
#include "harness/scenario/target.h"
#include "oracles/checker/history.h"

namespace crashline::harness {

// Keys with their values, as Members() and the abstraction functions give them.
using Members = std::vector<std::pair<uint64_t, uint64_t>>;
// Where the target's next members go.
void CollectMembersInto(Members* members);

// In a trace, these stand for Members() and Invariant().
using oracle::kMembersOperation;
inline constexpr uint32_t kInvariantOperation = kMembersOperation - 1;

// The set-up calls of --prefill. They use the even keys, so that a workload
// meets both present and absent ones.
Call PrefillCall(const Target& target, int index);

// Asks a structure what it holds, with its own calls, as a client would.
class Probe {
 public:
  // `functions` are the target's, or their native twins.
  Probe(const Target& target, const internal::TargetInfo& functions, int prefill)
      : target_(target), functions_(functions), prefill_(prefill) {}

  void Plan(const ProbeShape& shape, const std::vector<Era>& eras, const WarmUp& warm_up = {});
  // Plans again, with these keys too.
  void AddKeys(absl::Span<const uint64_t> keys);
  // False if the target's invariant does not hold.
  bool Run(void* object, bool checks_invariant) {
    if (!Begin(object, checks_invariant)) return false;
    if (has_second_part()) Finish(object);
    return true;
  }
  // The same in two parts. The second, if there is one, is what follows the first look at all keys.
  bool Begin(void* object, bool checks_invariant);
  bool has_second_part() const { return plan_.first_change < plan_.calls.size(); }
  void Finish(void* object) { Take(object, plan_.first_change, plan_.calls.size()); }

  // If a run ended inside a call, the plan up to and with that call. Otherwise nothing.
  absl::Span<const Call> CallsUpToStop() const;
  void ForgetStop() { asking_ = nullptr; }

  // A hash of the last run's answers.
  uint64_t hash() const { return hash_; }
  // The answers as calls. What Members() lists is put as a call for each key,
  // and marked in `is_from_members`.
  void AppendAnswers(std::vector<oracle::Completed>& answers,
                     std::vector<bool>* is_from_members = nullptr) const;

 private:
  struct Answer {
    const Call* call;  // In the plan.
    Result result;
  };

  void PlanCalls();
  void PlanRegrowth();
  bool IsWanted(size_t step) const;
  void Take(void* object, size_t first, size_t end);
  template <typename Brackets>
  void TakeSteps(void* object, size_t first, size_t end, Brackets brackets);
  void TakeWithRepeats(void* object);
  template <typename Brackets>
  Result Ask(void* object, const Call& call, Brackets brackets);

  const Target& target_;
  const internal::TargetInfo& functions_;
  int prefill_;

  ProbeDepth depth_ = ProbeDepth::kLook;
  WarmUp warm_up_;
  Regrowth regrowth_;
  // Whether it leaves out no key, and so also asks for Members() and Invariant().
  bool is_whole_ = true;
  std::vector<uint64_t> keys_;       // Sorted.
  std::vector<uint64_t> seen_keys_;  // Those, and the ones that it only looks at.
  oracle::ProbePlan plan_;
  const Call* asking_ = nullptr;  // In the plan, while that call runs.

  // The answer to a Members() is where its list ends in members_.
  std::vector<Answer> answers_;
  size_t answer_count_ = 0;  // Entries beyond it are left over from earlier runs.
  Members members_;
  uint64_t hash_ = 0;
  mutable StampedTable<bool> listed_keys_;  // By Mix(key), which is one to one.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_PROBE_H_
