#ifndef CRASHLINE_ORACLES_CHECKER_CHECKER_H_
#define CRASHLINE_ORACLES_CHECKER_CHECKER_H_

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "oracles/checker/frontier.h"
#include "oracles/checker/history.h"
#include "oracles/checker/queue_frontier.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {

absl::string_view NameOf(Criterion criterion);
absl::StatusOr<Criterion> FindCriterion(absl::string_view name);
// Whether each key can be judged alone.
bool IsLocal(const Spec& spec, Criterion criterion);
// Whether a QueueFrontier applies, which copes with far longer queues than a Frontier.
bool IsJudgedAsQueue(const Spec& spec, Criterion criterion);
// Those that accept some history which it refuses.
std::vector<Criterion> WeakerThan(Criterion criterion);

// Follows a history event by event. Durable linearizability is local, so it
// judges each key alone where the specification allows; only buffered is not.
class Checker {
 public:
  Checker(const Spec& spec, Criterion criterion);

  // False, with nothing changed, for a return that nothing explains.
  bool Observe(const HistoryEvent& event, Outlook outlook = {});
  // Whether an Outlook may have `may_be_cut_off`.
  bool takes_outlooks_past_crashes() const { return criterion_ == Criterion::kDurable && !queue_; }
  std::vector<Result> AllowedResults(const HistoryEvent& refused_return);

  // Follows a call that runs alone, before any crash. Where keys are judged apart, it adds
  // nothing to the cost of a copy, as copies share its effect: earlier ones are of no more use.
  std::optional<Refusal> ObserveAlone(const Completed& completed);

  // Has the history begin in the state that this call, and any before it, leave for good.
  void Presume(const Call& call);

  // Judges calls that one thread makes from here on, after a crash or without.
  // The checker stays where it is.
  std::optional<Refusal> JudgeProbe(absl::Span<const Completed> probe, bool after_crash);

  // While it stays the same, a probe that was legal after a crash stays so.
  uint64_t narrowings() const { return narrowings_; }
  // Equal for two checkers that allow the same after a crash now.
  uint64_t HashSurvivors();
  // Equal for two that judge alike whatever comes next. None if it cannot tell.
  std::optional<uint64_t> HashProspects() const;
  // Just after a crash: forgets the states in which these calls would give other results. The
  // checker may then refuse more than it should, but never less.
  void Narrow(absl::Span<const Completed> probe);
  // Whether the search was too large, so that a refusal means nothing.
  bool overflowed() const { return overflowed_ || (queue_ && queue_->overflowed()); }

 private:
  struct Partition {
    uint64_t key;
    Frontier frontier;
    bool is_listed = false;     // In busy_.
    States survivors = {};      // A cache; empty when out of date.
    States probed = {};         // The states that the current probe has left,
    uint64_t probe_serial = 0;  // if this is the current probe's number.
  };

  static constexpr uint32_t kNoIndex = UINT32_MAX;

  struct Recent {
    uint64_t key = 0;
    uint32_t index = kNoIndex;
  };

  Partition& PartitionOf(const Call& call) {
    const uint64_t key = partitioned_ ? call.args[0] : 0;
    Recent& recent = recent_[key % recent_.size()];
    if (recent.key != key || recent.index == kNoIndex) recent = {key, IndexOf(key)};
    return partitions_[recent.index];
  }
  uint32_t IndexOf(uint64_t key);
  State InitialOf(uint64_t key) const;
  State& StartStateOf(const Call& call);
  std::optional<Refusal> JudgeLateProbe(absl::Span<const Completed> probe);
  static const States& SurvivorsOf(Partition& partition);

  std::shared_ptr<const Spec> whole_;  // Only if the criterion needs it.
  const Spec* spec_;
  Criterion criterion_;
  bool partitioned_;
  std::optional<QueueFrontier> queue_;  // If it applies, in place of the partitions.
  std::shared_ptr<absl::flat_hash_map<uint64_t, State>> start_states_;  // By key.
  std::vector<Partition> partitions_;
  absl::flat_hash_map<uint64_t, uint32_t> indices_;
  std::array<Recent, 16> recent_;  // Some of indices_, by a key's low bits.
  std::vector<uint32_t> busy_;     // The partitions that have had a call since the last crash.
  uint64_t probe_serial_ = 0;
  uint64_t narrowings_ = 0;
  bool overflowed_ = false;
};

// Judges a whole history. An error says that the search grew too large, or that
// `must_stop` ended it.
absl::StatusOr<std::optional<Refusal>> Check(const Spec& spec, Criterion criterion,
                                             const History& history, bool (*must_stop)() = nullptr);

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_CHECKER_CHECKER_H_
