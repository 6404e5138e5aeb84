#ifndef CRASHLINE_HARNESS_SCENARIO_SETTINGS_H_
#define CRASHLINE_HARNESS_SCENARIO_SETTINGS_H_

#include <cstdint>

#include <vector>
#include "harness/scenario/compiler.h"
#include "harness/scenario/insertion.h"
#include "harness/scenario/mends.h"
#include "harness/scenario/sites.h"
#include "harness/scenario/target.h"
#include "oracles/checker/frontier.h"
#include "shadow_pm/disk/storage.h"
#include "shadow_pm/memory/models.h"

namespace crashline::harness {

// Work that may pass without any call returning; a load is one step.
inline constexpr uint64_t kDefaultMaxSteps = 20'000'000;
inline constexpr uint64_t kLeastMaxSteps = 100'000;

// Where the blocks of a heap that is the pool lie. The packed layout is that of format 1: each
// follows the last. In all others no two share a line. Layouts 1 to 4 start every block 48, 32,
// 16 or 0 bytes into its line, and a higher number is a seed that picks for each block.
inline constexpr uint64_t kPackedLayout = 0;
inline constexpr uint64_t kUniformLayouts = 4;

// A case runs under the rules of the format that it was first saved in. From this one on, the
// models leave open what the real thing does.
inline constexpr int kRulesOfOpenAnswers = 3;
inline constexpr int kLatestRules = 3;

enum class Check : uint8_t {
  kLinearizability,
  kPathway,
  kPathwayCommuting,  // With the paper's simpler, stricter form of voidability.
};

struct PathwayTally;

// What stays the same in all runs of a search.
struct Settings {
  // The target must be usable.
  const shadow::Storage& Storage() const {
    return storage != nullptr ? *storage : target->storage();
  }
  const Target* target = nullptr;
  const shadow::Model* model = shadow::AllModels()[0];
  const shadow::Storage* storage = nullptr;  // Null leaves it to the target.
  Compiler compiler = Compiler::kAsBuilt;
  oracle::Criterion criterion = oracle::Criterion::kDurable;
  Check check = Check::kLinearizability;
  Placement placement = {};
  Insertions insertions = {};
  // For trying out advice: a library that manages memory is told of what these lines store
  // there before they do, as if the source told it.
  std::vector<const Place*> announced_stores = {};
  Restraints restraints = {};
  Mends mends = {};
  uint64_t pool_size = 0;  // 0 leaves it to the target.
  int prefill = 0;
  int rules = kLatestRules;
  uint64_t max_steps = kDefaultMaxSteps;
  uint64_t layout = kPackedLayout;  // Of the set-up, and of eras that name none.
  PathwayTally* tally = nullptr;    // Where a Pathway check counts, if anywhere.
};

}  // namespace crashline::harness

#endif  // CRASHLINE_HARNESS_SCENARIO_SETTINGS_H_
