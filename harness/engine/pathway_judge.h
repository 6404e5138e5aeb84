#ifndef CRASHLINE_HARNESS_ENGINE_PATHWAY_JUDGE_H_
#define CRASHLINE_HARNESS_ENGINE_PATHWAY_JUDGE_H_

#include <array>
#include <atomic>
#include <memory>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "harness/engine/annotations.h"
#include "harness/engine/run_scenario.h"
#include "oracles/pathway/conditions.h"

namespace crashline::harness {

// By condition. It may lie in memory that workers share.
struct PathwayTally {
  std::array<std::atomic<uint64_t>, oracle::kConditionCount> exercised = {};
  std::array<std::atomic<uint64_t>, oracle::kConditionCount> broken = {};
  bool only_counts = false;  // A breach does not end the run.
};

// Judges an era by the Pathway conditions instead of by what a client sees.
class PathwayJudge final : public Judge {
 public:
  static absl::Status CheckAnnotated(const Settings& settings);
  explicit PathwayJudge(Chain& chain);

  void Prepare(Chain& chain) override;
  bool JudgeProcess(Chain& chain) override;
  bool JudgeEnd(Chain& chain) override {
    return chain.referee().AdvanceTo(chain.eras().record().end());
  }
  bool JudgeImage(Chain& chain, std::vector<shadow::CellId>* read) override;
  bool is_black_box() const override { return false; }
  uint64_t Hash() const override { return recorder_.hash(); }

 private:
  struct ImageState {
    oracle::Abstraction durable;
    bool recovers = false;  // Known to, so it need not be tried again.
  };

  void TakeSnapshots(Chain& chain);
  oracle::Abstraction VolatileState(Chain& chain);
  oracle::Abstraction DurableState(Chain& chain);
  oracle::Abstraction Abstract(Members& members) const;
  void DeriveRelations(const Chain& chain);
  // Returns whether to go on.
  bool Accept(Chain& chain, const oracle::PathwayResult& result, bool ends_in_crash) const;

  const Target& target_;
  const Settings& settings_;
  AnnotationRecorder recorder_;
  uint64_t foreign_calls_before_ = 0;
  oracle::Execution execution_;
  std::vector<Call> related_calls_;
  std::optional<oracle::Relations> relations_;
  std::optional<oracle::PathwayCheck> check_;
  Members members_;

  absl::flat_hash_map<uint64_t, ImageState> images_;
  // The crashes of this era that the conditions have been asked about.
  absl::flat_hash_set<uint64_t> judged_;
  oracle::Crash crash_;
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_ENGINE_PATHWAY_JUDGE_H_
