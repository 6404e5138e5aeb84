// The paper's relations between calls, derived by running the specification.

#ifndef CRASHLINE_ORACLES_PATHWAY_RELATIONS_H_
#define CRASHLINE_ORACLES_PATHWAY_RELATIONS_H_

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "absl/types/span.h"
#include "oracles/checker/history.h"
#include "oracles/specs/spec.h"

namespace crashline::oracle {

// "For all states" ranges over those that the given calls can reach: all of
// them for a set or a map, and else the nearest kMaxStates.
class Relations {
 public:
  static constexpr size_t kMaxStates = 128;

  using Sequence = absl::Span<const Completed>;

  // `start` is one more state to reach others from, if keys do not partition it.
  Relations(const Spec& spec, absl::Span<const Call> calls,
            const std::optional<State>& start = std::nullopt);

  bool ChangesNoState(const Completed& call) const;
  bool Commute(const Completed& first, const Completed& second) const;
  // Wherever `call` and then `rest` is legal, `rest` alone is too.
  bool IsVoidable(const Completed& call, Sequence rest) const;
  // Wherever `call` is legal and `earlier` is, `earlier` and then `call` is too.
  bool IsAppendable(const Completed& call, Sequence earlier) const;

  bool AreIndependent(const Call& first, const Call& second) const {
    return PartitionOf(first) != PartitionOf(second);
  }

 private:
  uint64_t PartitionOf(const Call& call) const { return spec_.partitioned() ? call.args[0] : 0; }
  const std::vector<State>& StatesFor(const Call& call) const {
    return states_.at(PartitionOf(call));
  }
  // The end state, if those calls of `sequence` that share `partner`'s partition are legal.
  std::optional<State> Follow(std::optional<State> state, Sequence sequence,
                              const Call& partner) const;
  bool OtherPartitionsCanBeLegal(Sequence sequence, const Call& partner) const;

  const Spec& spec_;
  std::map<uint64_t, std::vector<State>> states_;  // By partition.
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_PATHWAY_RELATIONS_H_
