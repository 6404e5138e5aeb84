// The conditions of the paper's general and persist-first Pathway theorems, and
// of its sound recovery, as tests of one recorded execution.

#ifndef CRASHLINE_ORACLES_PATHWAY_CONDITIONS_H_
#define CRASHLINE_ORACLES_PATHWAY_CONDITIONS_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "oracles/pathway/execution.h"
#include "oracles/pathway/relations.h"

namespace crashline::oracle {

enum class Condition : uint8_t {
  kWellFormed,
  kReadersRead,
  kPointsWithinCalls,
  kVolatileValidates,
  kHindsight,
  kReturnedPersisted,
  kOrderAgrees,
  kVoidable,
  kVoidedCommute,
  kLinearizedPersisted,
  kAppendable,
  kPersistentValidates,
  kRecoveryRecovers,
  kRecoveryStutters,
};

inline constexpr size_t kConditionCount = static_cast<size_t>(Condition::kRecoveryStutters) + 1;

struct ConditionInfo {
  const char* name;
  const char* meaning;
};

const ConditionInfo& InfoOf(Condition condition);
// Those that are checked, in order.
std::vector<Condition> ConditionsFor(bool persists_first, bool requires_commuting);

struct Breach {
  Condition condition;
  std::string text;
};

struct PathwayResult {
  // How often each had something to say: its premise held.
  std::array<uint64_t, kConditionCount> exercised = {};
  std::vector<Breach> breaches;
};

class PathwayCheck {
 public:
  // `relations` must cover the execution's calls. With `requires_commuting`,
  // voided calls must also meet the paper's simpler, stricter condition.
  PathwayCheck(const Spec& spec, const Relations& relations, const Execution& execution,
               bool requires_commuting);

  // The conditions that do not depend on a crash.
  void CheckVolatile(PathwayResult& result) const;
  void CheckCrash(const Crash& crash, PathwayResult& result) const;
  void CheckRecovery(const Recovered& recovered, PathwayResult& result) const;

 private:
  // A call in a linearization.
  struct Placed {
    size_t call;
    uint64_t position;  // Twice its time; one more if it only follows that step.
    bool is_persisted;
  };

  static bool Holds(Condition condition, bool holds, PathwayResult& result,
                    absl::FunctionRef<std::string()> describe);

  void CheckPoints(size_t index, PathwayResult& result) const;
  void CheckSteps(PathwayResult& result) const;
  void CheckPersistOrder(const Crash& crash, PathwayResult& result) const;
  void CheckVoided(const Crash& crash, Condition condition, PathwayResult& result) const;
  bool CanPlaceReaders(std::vector<Placed>& placed, absl::Span<const size_t> readers,
                       Condition condition, std::string& complaint) const;
  std::string FindUnvoidable(std::vector<Placed> placed, Condition condition) const;
  void CheckPremature(const Crash& crash, PathwayResult& result) const;
  void CheckDurableState(const Crash& crash, PathwayResult& result) const;

  bool IsLinearized(size_t index, const Crash& crash) const;
  bool MustPersistFirst(size_t first, size_t second) const;
  // Of the volatile states at which a hindsight call's result is legal.
  std::vector<Time> LegalTimes(size_t index) const;
  const Abstraction& VolatileStateAt(Time time) const;
  bool Steps(const Completed& call, State& state) const {
    return whole_.Apply(call.call, state).AgreesWith(call.result);
  }
  std::string Name(size_t index) const;
  std::string Name(const Abstraction& state) const;

  const Spec& spec_;
  WholeSpec whole_;
  const Relations& relations_;
  const Execution& execution_;
  bool requires_commuting_;
  std::vector<Completed> completed_;  // By call, with the result that it has or will have.
  std::vector<bool> is_reader_;
};

}  // namespace crashline::oracle

#endif  // CRASHLINE_ORACLES_PATHWAY_CONDITIONS_H_
